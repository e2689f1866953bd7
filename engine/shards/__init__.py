"""The one lifecycle that every kind shares: shards, their generations, and keeping them current."""
