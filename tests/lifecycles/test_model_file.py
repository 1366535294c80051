import codecs

import pytest

import broodcast as bc
from lifecycles.loading import from_toml, locate
from tests.support import make, model_text

DEATH = {"source": "N", "each": 1}
HONEY = locate("honey").read_text().replace("Brood,", "Cría,")


@pytest.mark.parametrize("name", bc.models())
def test_catalogue_models_are_documented_and_survive_a_round_trip(name):
    model = bc.load(name)
    assert model.name == name
    assert model.definition.title
    assert model.definition.source
    assert all(p.unit and p.about and p.basis for p in model.definition.parameters.values())
    for preset in (None, *model.presets):
        chosen = bc.load(name, preset=preset)
        assert from_toml(chosen.to_toml()) == chosen


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + HONEY.encode(),
        HONEY.encode("utf-16"),
        codecs.BOM_UTF16_BE + HONEY.encode("utf-16-be"),
        HONEY.encode("utf-16-le"),
        HONEY.encode("utf-32"),
        HONEY.replace("\n", "\r\n").encode(),
        HONEY.replace("\n", "\r\n").encode("utf-16"),
        HONEY.replace("\n", "\r").encode(),
        HONEY.replace(" = ", "\u00a0= ").encode(),
        HONEY.replace('"week"', "\u201cweek\u201d").encode(),
    ],
    ids=range(10),
)
def test_a_file_as_people_save_it_is_the_same_model(raw, tmp_path):
    (tmp_path / "m.toml").write_bytes(raw)
    assert bc.load(tmp_path / "m.toml") == from_toml(HONEY)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "m.toml").write_bytes(HONEY.encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert bc.load(tmp_path / "m.toml") == from_toml(HONEY)


@pytest.mark.parametrize(
    ("transition", "message"),
    [
        ({"source": "N", "eech": 1}, "transition 1: unknown key 'eech'. Did you mean 'each'"),
        ({"source": "n", "each": 1}, "unknown stage 'n'. Did you mean 'N'"),
        ({"source": "N", "each": "muu"}, "each: unknown name 'muu'. Did you mean 'mu'"),
        ({"source": "N"}, "exactly one of"),
        (DEATH | {"rate": 1}, "has rate and each"),
        ({"to": "N", "each": 1}, "needs 'from'"),
        ({"rate": 1}, "changes nothing"),
        (DEATH | {"every": 2}, "only with 'at'"),
        (DEATH | {"offspring": {"N": -1}}, "whole number"),
        (DEATH | {"offspring": {"N": 1.5}}, "whole number"),
        (DEATH | {"consumes": {"N": -1}}, "negative"),
        (DEATH | {"offspring": {"N": 1}, "reversible": True}, "cannot be reversed"),
        (DEATH | {"reversible": "yes"}, "true or false"),
        ({"source": "N", "after": "N"}, "cannot depend on the stages"),
        ({"source": "N", "rate": "age"}, "cannot depend on ages"),
    ],
)
def test_a_bad_transition_is_placed_and_explained(transition, message):
    with pytest.raises(bc.BroodcastError, match=message):
        make({"N": 5}, transition, parameters={"mu": 1})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"untill": 3}, "Did you mean 'until'"),
        ({"until": -1}, "until: must be a positive"),
        ({"size": 0}, "size: must be a positive"),
        ({"size": 1e15}, "limit of 1e15"),
        ({"let": {"a": "b", "b": "a"}}, "cycle"),
        ({"parameters": {"N": 1}}, "defined in both"),
        ({"parameters": {"t": 1}}, "own meaning"),
        ({"thresholds": {"R": "N"}}, "cannot depend on the stages"),
        ({"presets": {"p": {"parameters": {"x": 1}}}}, "unknown parameter 'x'"),
        ({"format": 2}, "later Broodcast"),
    ],
)
def test_a_bad_table_is_explained(tables, message):
    with pytest.raises(bc.BroodcastError, match=message):
        make({"N": 5}, DEATH, **tables)


def test_limits(tmp_path):
    with pytest.raises(bc.BroodcastError, match="501 stages are past the limit of 500"):
        make({f"N{i}": 1 for i in range(501)}, DEATH)
    with pytest.raises(bc.BroodcastError, match="past the limit of 2,000"):
        make({"N": 1}, *[DEATH] * 2001)
    (tmp_path / "m.toml").write_text(model_text({"N": 1}, DEATH) + "#" * 1_000_000)
    with pytest.raises(bc.BroodcastError, match="limit of 1 MB"):
        bc.load(tmp_path / "m.toml")


def test_let_is_read_in_any_order_and_to_any_length():
    chain = {f"a{i}": f"a{i + 1} + 1" for i in range(3000)} | {"a3000": "0"}
    assert make({"N": 1}, DEATH, let=chain, thresholds={"R": "a0"}).thresholds["R"] == 3000


def test_replace_takes_individuals_and_marks_what_was_changed():
    honey = bc.load("honey")
    changed = honey.replace(size=1000, initial={"T": 50}, parameters={"sigma": 0.5, "rho": 0.23})
    assert changed.initial == {"B": 140, "T": 50, "M": 290}
    assert changed.definition.parameters["sigma"].basis == "user"
    assert changed.definition.parameters["rho"].basis == "published"
    assert honey == bc.load("honey")
