"""The ``enterprise-anis`` command."""
