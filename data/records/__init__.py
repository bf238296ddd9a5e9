"""From lists of dated claims and storms to the tables that the models take."""

from ...core.old_names import moved_attribute

__getattr__ = moved_attribute(__name__, records_to_panel="data.records.panel", Panel="data.records.panel")
