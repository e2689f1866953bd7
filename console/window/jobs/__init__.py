"""The Jobs page: the queue, the history, and the controls of one job."""
