# What to index. For example:
#
#   - name: messages_by_sender
#     collectionPattern: messages
#     fields:
#       - { field: senderId, order: asc }
#       - { field: timestamp, order: desc }
#
#   - name: message_search
#     kind: text
#     collectionPattern: messages
#     filter: { deletedAt: null }
#     analyzer: unicode
#     fields: [{ field: subject, weight: 3 }, { field: body }]
#     filterFields: [senderId, timestamp]
templates:
