"""From evidence peptides to protein clusters."""
