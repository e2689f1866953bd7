# What to index. For example:
#
#   - name: messages_by_sender
#     collectionPattern: messages
#     fields:
#       - { field: senderId, order: asc }
#       - { field: timestamp, order: desc }
templates:
