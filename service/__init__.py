"""The attbench application. Only `service.control` exports names for outside use."""
