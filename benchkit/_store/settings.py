"""What is fixed for the life of a study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Unlike a study's other records it is no pydantic model, so that a worker need not import pydantic."""

    seed: int
    solver: str
    validation: str
    validation_size: int
