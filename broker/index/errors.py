"""The two ways in which an index's folder is refused."""


class IndexInUseError(OSError):
    """Another Index, in this process or another, has the folder open."""


class IndexFormatError(ValueError):
    """The folder holds an index that is damaged, or was written by a newer version."""
