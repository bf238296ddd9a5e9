"""Reading a table however it was saved, taking checked columns from it, and writing one."""

from ...core.old_names import moved_attribute

__getattr__ = moved_attribute(__name__, read_table="data.tables.reading", Table="data.tables.reading")
