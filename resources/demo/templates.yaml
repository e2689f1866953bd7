templates:
  - name: messages_by_sender
    collectionPattern: messages
    fields:
      - { field: senderId, order: asc }
      - { field: timestamp, order: desc }

  - name: messages_by_room
    collectionPattern: messages
    includeDeleted: false
    fields:
      - { field: roomId, order: asc }
      - { field: timestamp, order: desc }

  - name: users_by_city
    collectionPattern: users_{n}
    backend: memory
    fields:
      - { field: profile.city, order: asc }
      - { field: lastSeen, order: desc }
