from dataclasses import replace

import pytest

from station.errors import InputError
from station.model.deembedding import Ports
from station.model.limits import Limits, Mask
from station.reports.cautions import cautions
from station.reports.loosening import loosened
from station.reports.statistics import product_statistics
from tests.records.runs import TEMPLATE, accept

LOOSER = replace(TEMPLATE, limits=Limits(return_loss_db=10))


def titles(store, run_id):
    return [caution.title for caution in cautions(store.get(run_id))]


def test_a_revision_is_released_and_retired_by_recorded_steps(store):
    tried = store.run(accept(store, "1"))
    assert (tried.revision_status, titles(store, tried.id)) == ("draft", [])
    for _ in range(2):
        store.revisions.release(tried.template_hash, person="Ada", label="A", part_number="BP-11")
    released = store.run(accept(store, "2", company="Ours"))
    assert (released.revision, released.part_number, released.company) == ("A", "BP-11", "Ours")
    bypassing = accept(store, "3", template=LOOSER)

    retired = store.revisions.retire(tried.template_hash, person="Bo", reason="ECO 7")
    assert [(step.status, step.person, step.reason) for step in retired.steps] == [
        ("released", "Ada", ""),
        ("retired", "Bo", "ECO 7"),
    ]
    assert titles(store, tried.id) == titles(store, released.id) == []
    assert titles(store, bypassing) == ["Not the released revision"]
    assert titles(store, accept(store, "4")) == ["Retired revision"]

    other = store.save_template(LOOSER)
    for digest, step, cause in (
        (other, {"person": "Ada", "label": "a"}, "already has a revision"),
        (other, {"person": " "}, "give your name"),
        (retired.hash, {"person": "Ada", "label": "B"}, "keeps that name"),
    ):
        with pytest.raises(InputError, match=cause):
            store.revisions.release(digest, **step)
    assert store.revisions.release(other, person="Ada").name == "2"
    assert store.revisions.find(TEMPLATE.name, "a") == retired


def test_statistics_keep_revisions_and_lots_apart_and_prefer_the_released_one(store):
    store.revisions.release(store.save_template(TEMPLATE), person="Ada", label="A")
    accept(store, "1", passing=False, lot="L1")
    accept(store, "2", lot="L2")
    draft = store.run(accept(store, "1", template=LOOSER)).template_hash[:7]
    for origin in ("computed", "copied"):
        accept(store, "1", origin=origin)

    def figures(**which):
        found = product_statistics(store, TEMPLATE.name, **which)
        return found.revision, found.units, found.final_yield

    assert figures() == ("A", 2, 0.5)
    assert figures(revision=draft) == (draft, 1, 1)
    assert figures(lot="L1") == ("A", 1, 0)


def test_only_a_later_word_on_the_same_real_unit_supersedes(store):
    first = accept(store, "SN-1")
    accept(store, "SN-1", origin="simulated")
    accept(store, "SN-1", template=replace(TEMPLATE, name="another product"))
    accept(store, "SN-11", passing=False)
    with store.begin("acceptance", TEMPLATE, serial="SN-1"):
        pass
    assert store.get(first).superseded_by is None

    with store.begin("tuning", TEMPLATE, serial="sn\u200b-1") as tuning:
        tuning.add_move({"R1": 0.1})
    assert store.get(first).superseded_by.id == tuning.id
    last = accept(store, "SN-1", passing=False)
    assert (store.get(first).superseded_by.id, store.get(last).superseded_by) == (last, None)


def test_what_a_revision_loosens_is_named():
    def with_limits(*masks, **limits):
        return replace(TEMPLATE, limits=Limits(rejection=masks, insertion_loss_db=1, **limits))

    old = with_limits(Mask(10e9, 10.6e9, 40), return_loss_db=20, ripple_db=0.3)
    tighter = with_limits(Mask(9e9, 10.2e9, 50), Mask(10.2e9, 10.7e9, 40), return_loss_db=21, ripple_db=0.2)
    assert list(loosened(old, tighter)) == []
    assert list(loosened(old, with_limits(Mask(10e9, 10.5e9, 40), return_loss_db=18))) == [
        "return_loss_db was 20, and is 18",
        "ripple_db was 0.3, and is not checked",
        "40 dB of rejection is no longer asked from 10 to 10.6 GHz",
    ]
    padded = replace(old, limits=replace(old.limits, ports=Ports(pads_db=(0, 0.5))))
    assert list(loosened(old, padded)) == ["the loss de-embedded at port 2 was 0 dB, and is 0.5 dB"]
