"""From a task's config to the library's arguments."""
