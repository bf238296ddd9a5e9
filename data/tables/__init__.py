"""Reading a table however it was saved, taking checked columns from it, and writing one."""
