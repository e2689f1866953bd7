"""What the window shows before a workspace is open: Welcome, Connect and Attach."""
