pytest_plugins = [
    "tests.kafka.fixtures",
    "tests.project.scheduling",
    "tests.project.variable_guard",
]
