"""The local copy of the change stream, which shards and jobs read at their own pace."""
