"""The Overview page: is every index current, where is it stuck, and what should I press?"""
