"""The templates that runs can use: those in the records, and on a simulated bench the bundled examples."""

from datetime import datetime

from station.bundled import bundled_path
from station.files.template import load_template
from station.model.template import Template
from station.records import Revision, Store, template_hash
from station.records.model import RevisionStatus
from station.service.problems import ConflictError
from station.service.schemas import View

_FIRST_EXAMPLE = "four-pole"


class Offer(View):
    """The page gives operators only what is ``offered``: a released revision, or an example to simulate.

    ``stored_at`` is null for an example that no run has used.
    """

    hash: str
    product: str
    example: bool
    stored_at: datetime | None = None
    revision: str = ""
    status: RevisionStatus = "draft"
    part_number: str = ""
    offered: bool


class Catalogue:
    def __init__(self, store: Store, *, with_examples: bool) -> None:
        files = bundled_path("fixtures/templates").glob("*.json")
        examples = map(load_template, sorted(files, key=lambda file: (file.stem != _FIRST_EXAMPLE, file)))
        self._store, self._with_examples = store, with_examples
        self._examples = {template_hash(template): template for template in examples}
        self._last_added = ""

    def offers(self) -> list[Offer]:
        """The one last added; the released, latest first; the examples; the drafts. None that is retired."""
        stored = {revision.hash: self._offer(revision) for revision in self._store.revisions.all()}
        released = [offer for offer in stored.values() if offer.status == "released"]
        examples = [
            stored.get(digest) or Offer(hash=digest, product=template.name, example=True, offered=True)
            for digest, template in self._examples.items()
            if self._with_examples
        ]
        listed = {offer.hash: offer for offer in (*released, *examples, *stored.values())}
        usable = (offer for offer in listed.values() if offer.status != "retired")
        return sorted(usable, key=lambda offer: offer.hash != self._last_added)

    def add(self, template: Template) -> Offer:
        """Store it. A new one is a draft."""
        self._last_added = self._store.save_template(template)
        return self._offer(self._store.revisions.get(self._last_added))

    def get(self, digest: str) -> Template:
        return self._examples.get(digest) or self._store.template(digest)

    def for_a_run(self, digest: str) -> Template:
        """A screen left open must not go on using a revision that was retired since."""
        template = self.get(digest)
        for revision in self._store.revisions.all(template.name):
            if (revision.hash, revision.status) == (digest, "retired"):
                raise ConflictError(
                    f"revision {revision.name} of {template.name} has been retired; choose a released one"
                )
        return template

    def _offer(self, revision: Revision) -> Offer:
        example = revision.hash in self._examples
        simulated = example and self._with_examples and revision.status == "draft"
        return Offer(
            hash=revision.hash,
            product=revision.product,
            example=example,
            stored_at=revision.stored_at,
            revision=revision.label,
            status=revision.status,
            part_number=revision.part_number,
            offered=revision.status == "released" or simulated,
        )
