import numpy as np
import pytest

from strokegraph import DataWarning, InputError, load


@pytest.fixture
def read(tmp_path):
    def run(body, prolog="", **options):
        (tmp_path / "a").write_text(
            f'{prolog}<ink xmlns="http://www.w3.org/2003/InkML">{body}</ink>'
        )
        return [(ink.to_list(), label) for ink, label, _ in load(tmp_path / "a", **options)]

    return run


def channels(*names):
    return (
        "<traceFormat>" + "".join(f'<channel name="{name}"/>' for name in names) + "</traceFormat>"
    )


@pytest.mark.parametrize(
    ("trace", "points"),
    [
        ("1 2, 3-5, .5.25", [[1, 2], [3, -5], [0.5, 0.25]]),
        ("10 10,'1'2,1 2,\"1\"0,0 0", [[10, 10], [11, 12], [12, 14], [14, 16], [16, 18]]),
        ("10 10,'1 20,1 30,!0'1,5 1", [[10, 10], [11, 20], [12, 30], [0, 31], [5, 32]]),
        ("1 #A,* 3,'2*,**", [[1, 10], [1, 3], [3, 3], [5, 3]]),
    ],
)
def test_values_and_modes(read, trace, points):
    assert read(f"<trace>{trace}</trace>") == [([points], None)]


def test_channels_come_from_contexts(read):
    body = f"""<definitions>
        <context xml:id="a"><inkSource>{channels("Y", "X", "F")}</inkSource></context>
        <context xml:id="b" contextRef="#a"/>
        <traceFormat xml:id="f"><channel name="X"/><channel name="Y"/>
          <intermittentChannels><channel name="T" units="s"/></intermittentChannels>
        </traceFormat>
      </definitions>
      <trace>1 2</trace>
      <traceGroup contextRef="#b">
        <trace>1 2 900</trace><trace type="penUp">7 7 0</trace></traceGroup>
      <context traceFormatRef="#f"/>
      <trace>1 2 0.5, 3 4</trace><trace>1 2 ?</trace>"""
    assert read(body)[0][0] == [[[1, 2]], [[2, 1]], [[1, 2, 500], [3, 4, 500]], [[1, 2]]]


def test_groups_views_and_levels(read):
    body = """<annotation type="truth"> a+ </annotation>
      <trace id="0">0 0, 1 1, 2 2</trace><trace xml:id="1">5 5</trace><trace>9 9</trace>
      <traceGroup xml:id="0"><annotation type="truth">Segmentation</annotation>
        <traceGroup><annotation type="truth">a</annotation>
          <traceView traceDataRef="0" from="2"/></traceGroup>
        <traceGroup><annotation type="truth">&lt;</annotation>
          <traceView traceDataRef="#1"/></traceGroup>
      </traceGroup>"""
    assert read(body) == [([[[0, 0], [1, 1], [2, 2]], [[5, 5]], [[9, 9]]], "a+")]
    with pytest.warns(DataWarning, match="traces that are in no sample: 1"):
        assert read(body, level="symbol") == [([[[1, 1], [2, 2]]], "a"), ([[[5, 5]]], "<")]


@pytest.mark.parametrize(
    ("body", "prolog", "message"),
    [
        ("<trace>1 2, 3</trace>", "", "trace 1: point 2 has 1 values"),
        ("<trace>1 2, 3 x</trace>", "", "point 2 cannot be read"),
        ("<trace>? 2</trace>", "", "not finite"),
        ("<trace>'1 '2</trace>", "", "not finite"),
        ('<trace contextRef="#c">1 2</trace>', "", "'#c' is not defined"),
        ('<traceView traceDataRef="9"/>', "", "refers to '9'"),
        ('<traceView xml:id="v" traceDataRef="#v"/>', "", "cycle"),
        ("<trace>1 2", "", "not well formed.*line 1"),
        ("<trace>&a;</trace>", '<!DOCTYPE ink [<!ENTITY a "1 2">]>', "entities"),
        ("<traceGroup>" * 99 + "</traceGroup>" * 99, "", "nested more than 64"),
    ],
)
def test_bad_documents_are_refused(read, body, prolog, message):
    with pytest.raises(InputError, match=message):
        read(body, prolog)


@pytest.mark.parametrize(
    ("name", "traces", "points", "size"),
    [
        ("ink1", 13, 623, [13379, 7328]),
        ("word_output", 1, 237, [4884, 3938]),
        ("onenote_web", 6, 281, [13494, 14503]),
    ],
)
def test_office_files(corpora, name, traces, points, size):
    (ink,) = load(corpora / f"formats/inkml/{name}.xml").inks
    assert (len(ink.strokes), len(ink.points), np.ptp(ink.points, axis=0).tolist()) == (
        traces,
        points,
        size,
    )


def test_upx_gives_the_label_and_the_writer(tmp_path):
    upx = '<upx><hLevel writerRef="w"><label><alternate value="&#x628; "/></label></hLevel></upx>'
    for kind, text in (
        ("inkml", '<i:ink xmlns:i="x"><i:trace>1 2</i:trace></i:ink>'),
        ("upx", upx),
    ):
        (tmp_path / kind).mkdir()
        (tmp_path / kind / f"1.{kind}").write_text(text)
    assert load(tmp_path)[0][1:] == load(tmp_path / "inkml/1.inkml")[0][1:] == ("ب", "w")


def view(kind, text, *parts):
    notes = f'<annotation type="type">{kind}</annotation>'
    notes += f'<annotation type="transcription">{text}</annotation>'
    inner = (f'<traceView traceDataRef="#{each}"/>' if len(each) == 1 else each for each in parts)
    return f"<traceView>{notes}{''.join(inner)}</traceView>"


@pytest.mark.parametrize(
    ("level", "labels"), [("line", ["we go"]), ("word", ["we", "go"]), ("symbol", ["we", "go"])]
)
def test_groups_that_state_their_type(opened, level, labels):
    words = view("Word", "we", "a"), view("Word", "go", "b", view("Correction", "overwriting", "b"))
    data = opened(
        f'<ink><annotation type="authorId">3</annotation>{channels("X", "Y", "T")}'
        '<trace id="a">0 0 50.00, 1 1 50.02</trace><trace id="b">2 2 51</trace>'
        f"{view('Textline', 'we go', *words)}</ink>",
        level=level,
    )
    assert (data.labels, set(data.writers)) == (labels, {"3"})
    assert data.inks[0].times.tolist() == pytest.approx(
        [50_000, 50_020, 51_000][: 2 + (level == "line")]
    )


def test_a_label_in_xml(read):
    group = "<traceGroup><annotationXML><Tg_Truth>đi</Tg_Truth></annotationXML><trace>1 2</trace>"
    assert read(f"{group}</traceGroup>", level="symbol") == [([[[1, 2]]], "đi")]
    with pytest.raises(InputError, match="no groups at the level 'line'"):
        read(f"{group}</traceGroup>", level="line")


@pytest.mark.filterwarnings("ignore:.*left out:strokegraph.DataWarning")
@pytest.mark.parametrize(
    ("name", "value", "left"),
    [
        ("rasterOp", "maskPen", 2),
        ("rasterOp", "noOperation", 2),
        ("transparency", "255", 2),
        ("transparency", "150", 2),
        ("color", "#FFFFFF", 1),
        ("color", "#FF0000", 3),
    ],
)
def test_a_brush_may_leave_no_ink(read, name, value, left):
    body = f"""<definitions>
        <brush xml:id="a"><brushProperty name="{name}" value="{value}"/></brush>
        <brush xml:id="b" brushRef="#a"/><context xml:id="c" brushRef="#b"/></definitions>
      <trace>0 0, 0 90</trace><trace>50 0, 50 90</trace>
      <trace contextRef="#c">50 0, 50 90</trace>"""
    assert len(read(body)[0][0]) == left


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<trace type="indeterminate">0 0</trace>', "when the pen is down"),
        (
            '<context><canvasTransform><mapping type="mathml"/></canvasTransform></context>',
            "affine",
        ),
        (
            '<traceFormat><channel name="X"><mapping type="lookup"/></channel></traceFormat>',
            "mapping",
        ),
        ('<traceFormat><channel name="T" units="ticks"/></traceFormat>', "unit of time"),
    ],
)
def test_what_cannot_be_applied_is_refused(read, body, message):
    with pytest.raises(InputError, match=message):
        read(body)


def test_references_are_limited_in_total(read):
    many = '<traceGroup id="g">' + "<trace>0 0</trace>" * 2000 + "</traceGroup>"
    with pytest.raises(InputError, match="limit on their total"):
        read(many + view("Word", "a", "g") * 500, level="word")
