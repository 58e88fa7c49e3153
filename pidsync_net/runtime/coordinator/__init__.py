"""The `pidsync run` process: starts the others, configures them, and watches over them."""
