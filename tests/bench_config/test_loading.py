import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench_config import InputError
from bench_config.loading import MAX_FILE_BYTES, load_config, profile_names
from tests.support.configs import REAL_RIG


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_loads_however_an_editor_saved_it(tmp_path, encoding, line_end):
    path = tmp_path / "rig.toml"
    path.write_bytes(REAL_RIG.replace("\n", line_end).encode(encoding))
    config = load_config(path)
    assert (config.name, config.body.inertia) == ("table", (0.050, 0.055, 0.080))


@pytest.mark.parametrize("name", profile_names())
def test_every_profile_loads_and_listens_on_loopback(name):
    config = load_config(name)
    assert (config.name, config.http.host, config.mqtt.host) == (name, "127.0.0.1", None)


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("rig.max_torqe=1", "rig.max_torqe: unknown key; did you mean 'max_torque'?"),
        ("k_w=1", "did you mean 'control.k_w'?"),
        ("rig.kind=direct", "rig.axes: unknown key; it belongs to another kind"),
        ("control.tracking_funnel.xi_inf=5", "use final_deg"),
        ("limts.max_tilt_deg=1", "did you mean 'limits'?"),
        ("body.inertia=[1, -1, 1]", "body.inertia: it is not positive definite"),
        ("body.inertia=[[1, 2, 0], [2, 1, 0], [0, 0, 1]]", "not positive definite"),
        ("body.inertia=[[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]", "not symmetric"),
        ("body.inertia=[1, nan, 1]", "body.inertia: should be a finite number"),
        ("body.inertia=[1, 1]", "body.inertia"),
        ("control.k_o=-1", "control.k_o: should be greater than 0"),
        ("rig.max_torque=true", "rig.max_torque: should be a valid number"),
        ("rig.kind=hexapod", "choose from 'wheels', 'gimbal', 'direct'"),
        ("rig.friction=[0.001, 0.001]", "friction has 2 entries; give one for each of the 3 motors"),
        ("calibration.mag_torque_ut=[[1, 2, 3]]", "calibration.mag_torque_ut has 1 entries"),
        ("imu.lever_arm=[0, 0, 100]", "imu.lever_arm"),
        ("name=a/b", "name: it goes into MQTT topics"),
        ("version=2", "upgrade attbench"),
        ("loop.rate_hz", "dotted.key=value"),
    ],
)
def test_a_bad_value_is_refused_by_name(override, expected):
    with pytest.raises(InputError) as refusal:
        load_config("air-bearing", [override])
    assert expected in str(refusal.value)


def test_an_override_changes_its_key_alone():
    config = load_config("air-bearing", ["limits.max_tilt_deg=20", "imu.port=/dev/ttyUSB1", "name=7"])
    assert (config.limits.max_tilt_deg, config.limits.max_rate_deg_s) == (20, 90)
    assert (config.imu.options["port"], config.name) == ("/dev/ttyUSB1", "7")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"name = 'a'\nname = ", "line 2"),
        (b"# one\n# \xb5T\n", "line 2: this is not utf-8 text"),
        (b"a = " + b"[" * 5000, "nested too deeply"),
        (b"#" * (MAX_FILE_BYTES + 1), "over the limit"),
        (b"", "body: this key is required"),
    ],
    ids=["syntax", "code page", "nesting", "size", "empty"],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, expected):
    (tmp_path / "rig.toml").write_bytes(content)
    with pytest.raises(InputError, match=expected):
        load_config(tmp_path / "rig.toml")


def test_overrides_may_be_typed_as_python_or_json():
    reference = 'reference={"kind": "hold", "euler_deg": [0, 0, 90]}'
    config = load_config("air-bearing", ["control.use_gyro=True", "control.k_w=.5", reference])
    assert (config.control.use_gyro, config.control.k_w, config.reference.euler_deg) == (
        True,
        0.5,
        (0, 0, 90),
    )


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [("a.csv", "", "--from"), ("a.txt", "1,2,3", "--from"), ("a.toml", "[[steps]]", "attbench experiment")],
)
def test_another_kind_of_file_is_sent_to_its_command(tmp_path, name, content, expected):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=expected):
        load_config(tmp_path / name)


def test_a_missing_file_lists_the_profiles():
    with pytest.raises(InputError, match="name a profile: air-bearing, gimbal, paper, turntable"):
        load_config("air-baring")


@given(st.sampled_from(["body.inertia", "rig", "rig.axes", "control.k_o", "reference", "imu"]), st.text())
def test_any_override_loads_or_is_refused_by_name(key, text):
    try:
        message = load_config("air-bearing", [f"{key}={text}"]).name
    except InputError as refusal:
        message = str(refusal)
    assert message == "air-bearing" or message.startswith(key)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("\u00a0\u00a0rate_hz = 100", "U\\+00A0, no-break space. Replace it with an ordinary space"),
        ("rate_hz\u00a0= 100", "no-break space"),
        ("rate_hz =\u00a0100", "no-break space"),
        ("rate_hz = 1\u202f000", "narrow no-break space"),
        ("rate_hz = 100\u200b", "zero width space"),
        ("rate_hz = [1,\u00a02]", "no-break space"),
        ("rate_hz = −1", "minus sign"),
        ("name = “rig”", "left double quotation mark"),
    ],
)
def test_a_character_that_cannot_be_seen_for_what_it_is_gets_named(tmp_path, line, named):
    (path := tmp_path / "rig.toml").write_text(f"# 20\u00a0°C\n[loop]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line 3, .*{named}"):
        load_config(path)
