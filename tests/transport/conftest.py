from tests.service.sites import embedded, replicated, servers, site  # noqa: F401
