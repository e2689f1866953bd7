"""The `indexdesk` command. It loads no Qt unless it opens the window."""
