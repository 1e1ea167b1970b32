"""From responses to filters, and what those filters will do."""
