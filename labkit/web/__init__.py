"""The local web page. It needs the extra `ui`."""
