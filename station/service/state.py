"""What the routes share."""

from typing import Annotated

from fastapi import Depends, Request

from station.files.bench import BenchSettings
from station.records import Store
from station.service.benches import BenchKeeper
from station.service.catalogue import Catalogue
from station.service.designs import Designs
from station.service.job_pool import JobPool
from station.service.runner import Runner


class Station:
    """One bench and its records. Without ``settings`` the bench is simulated."""

    def __init__(self, store: Store, settings: BenchSettings | None = None) -> None:
        self.store = store
        self.bench = BenchKeeper(settings)
        self.runner = Runner(store, self.bench)
        self.templates = Catalogue(store, with_examples=self.bench.simulated)
        self.job_pool = JobPool()
        self.designs = Designs(self.job_pool)


async def _station(request: Request) -> Station:  # a coroutine, so that it needs no free thread
    return request.app.state.station


TheStation = Annotated[Station, Depends(_station)]
