"""From a recording to its tables: a row a day, a row a minute and, on request, a row a sample."""

# Raise a number when that method's results change. The worker then processes each recording again.
METHOD_VERSIONS = {"readers": 2, "timeline": 1, "published": 1, "measures": 2}
