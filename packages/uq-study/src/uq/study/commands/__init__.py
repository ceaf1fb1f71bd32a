"""The subcommands of ``uq``. Each module has ``arguments(parser)``, and ``main(options)``."""
