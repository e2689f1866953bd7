"""The troubles that the demo can cause. The window lists them, and its server brings them about."""

TROUBLES = {
    "burst": "Write a burst of messages",
    "stop": "Stop MongoDB",
    "start": "Start MongoDB again",
    "bad": "Insert a document that cannot be indexed",
    "correct": "Correct those documents",
    "damage": "Damage some published rows",
    "edit": "Hold an edit that changes searches",
    "build": "Have MongoDB build an index of its own",
}
