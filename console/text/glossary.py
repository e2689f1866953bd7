"""The product's own terms, as the tooltips explain them."""

GENERATION = "One build of an index. A rebuild makes a new one, and a swap puts it in use."
ENTRIES = "What the index stores for its documents, such as keys or words."
DIRTY = "Keys that changed in the index, and are not yet published to MongoDB."
LAG = "The age of the oldest change in MongoDB that the index lacks."
BEHIND = "Change events in the buffer that the index has not applied yet."
SOURCE = "The change stream that IndexDesk reads from MongoDB."
BUFFER = "Change events kept on the engine's disk, for the indexes to apply or replay."
INDEXES = "IndexDesk's own indexes, kept outside MongoDB. One that is serving answers searches."
PUBLISHING = "Writes indexes to collections in MongoDB. Dirty keys are still to be written."
DEAD_LETTERS = "Dead letters are documents that could not be indexed."

ACTIONS = {
    "rebuild": "Read the documents from MongoDB again, and build the index anew.",
    "replay": "Apply buffered change events to the index again.",
    "verify": "Compare the index with MongoDB.",
    "repair": "Compare the index with MongoDB, and correct what differs.",
    "rollback": "Go back to the index as it was before its last rebuild.",
    "persist": "Write the index's unpublished changes to MongoDB now.",
    "full": "Write all of the index's published rows to MongoDB again.",
    "retry": f"{DEAD_LETTERS} Read them from MongoDB again.",
    "cleanup": "Delete old change events from the buffer. MongoDB is not changed.",
}
