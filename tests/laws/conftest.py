def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="try the laws on every case, and not on a seeded share")
