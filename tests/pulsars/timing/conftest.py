from warm_children import kept_children, use_kept_children  # noqa: F401
