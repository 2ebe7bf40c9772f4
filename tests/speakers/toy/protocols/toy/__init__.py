"""A toy: each router reaches only its neighbors' own prefixes."""
