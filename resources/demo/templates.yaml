templates:
  - name: messages_by_sender
    collectionPattern: messages
    fields:
      - { field: senderId, order: asc }
      - { field: timestamp, order: desc }
    fetchable: [topic, body]

  - name: users_by_city
    collectionPattern: users_{n}
    backend: memory
    fields:
      - { field: profile.city, order: asc }
      - { field: lastSeen, order: desc }

  - name: user_by_email
    kind: routing
    collectionPattern: users_{n}
    fields: [{ field: email }]

  - name: message_terms
    kind: terms
    collectionPattern: messages
    filter: { deleted: { $ne: true } }
    analyzer: unicode
    fields: [{ field: body }]

  - name: message_search
    kind: text
    collectionPattern: messages
    filter: { deleted: { $ne: true } }
    analyzer: unicode
    language: english
    fields: [{ field: topic, weight: 3 }, { field: body }]
    filterFields: [roomId, timestamp]
    fetchable: [topic, body, roomId]

  - name: message_counts
    kind: counter
    collectionPattern: messages
    measures: { messages: count, likes: { sum: likes } }
    levels:
      - { name: senders, by: [senderId] }
      - { name: rooms, by: [roomId], strategy: bulk }
      - name: days
        by: [roomId, { field: timestamp, bucket: day, timezone: Europe/Berlin }]
