"""The console in Chromium, against the whole service on its virtual rig."""

import json
import os
import re
import signal
import tomllib
from itertools import count, pairwise

import httpx
import pytest
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect
from scipy.spatial.transform import Rotation

from bench_config.loading import amended, load_config
from tests.support.network.browser import chromium, watched_page
from tests.support.network.service import running_service
from tests.support.tools import wait_for

TOKEN = "a/token+with=signs?"
MARKUP = "<img src=x onerror=alert(1)>"
TRUTH = {"driver": "udp", "port": "virtual", "rate_hz": 30}
CROWDED = """() => {
  const parts = [...document.querySelectorAll(".bar :is(button, label, #state, #virtual)")];
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const box = (part) => part.getBoundingClientRect();
  const covered = (part) => parts.some((other) => other !== part && meet(box(part), box(other)));
  const cut = (part) => part.scrollWidth > part.clientWidth || box(part).right > innerWidth;
  return parts.filter((part) => covered(part) || cut(part)).map((part) => part.textContent);
}"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = amended(load_config("air-bearing"), {"twin": {"transport": "tcp"}, "truth": TRUTH})
    env = os.environ | {"ATTBENCH_TOKEN": TOKEN}
    with running_service(tmp_path_factory.mktemp("console"), config, env=env) as service:
        yield service


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def blank(service, browser):
    with watched_page(browser, service.url, viewport={"width": 1024, "height": 700}) as page:
        page.add_init_script(
            f"sessionStorage.getItem('attbench-token') ?? sessionStorage.setItem('attbench-token', '{TOKEN}')"
        )
        yield page


@pytest.fixture
def page(service, blank):
    for action in ("disarm", "reset"):
        service.api.post(f"/{action}")
    blank.goto(service.url)
    expect(blank.locator("#state")).to_have_text("disarmed")
    return blank


def field(page, form, name):
    return page.locator(f"#{form} .field").filter(has=page.locator(f"[name='{name}']"))


def slew(page, *angles):
    for part, angle in zip(("roll", "pitch", "yaw"), angles, strict=True):
        page.locator(f"#reference input[title={part}]").fill(str(angle))
    page.get_by_role("button", name="Send").click()


def test_a_lease_is_renewed_while_the_page_is_open_and_stops_the_rig_once_it_is_gone(service, page):
    def lapses():
        service.api.post("/reset")
        page.goto(service.url)
        page.locator("#lease").check()
        page.locator("#arm").click()
        # A starved machine trips the rig's own timing guards, and an operator would then try again.
        try:
            for _ in range(2):
                with page.expect_response(
                    lambda reply: reply.url.endswith("/lease") and reply.ok, timeout=5000
                ):
                    pass
            expect(page.locator("#mode")).to_have_text("track · lease 3 s", timeout=2000)
        except (AssertionError, BrowserTimeout):
            return False
        page.reload()
        return service.wait_for_state("fault")["faults"][0]["name"] == "lease_lapsed"

    wait_for(lapses, timeout=90)


def test_arm_slew_tune_be_refused_stop_and_lose_the_connection(service, page):
    def arrived():
        return re.fullmatch(r"(1[7-9]|2[0-2])\.\d°", page.locator("[data-key=yaw_deg]").text_content())

    def outcome():
        return "arrived" if arrived() else service.status()["state"] != "armed"

    # A starved machine trips the rig's own timing guards, and an operator would then try again.
    for _ in range(5):
        slew(page, 0, 0, 20)
        expect(page.locator("#reference .aside")).to_have_text("slew to 0°, 0°, 20°")
        with page.expect_response("**/arm"):
            page.locator("#arm").click()
        if wait_for(outcome, timeout=60, interval=0.1) == "arrived":
            break
        service.api.post("/reset")
    else:
        pytest.fail(service.output)
    expect(page.locator("#events")).to_contain_text("Armed. browser 127.0.0.1")

    gain = field(page, "parameters", "control_bandwidth")
    expect(gain.locator(".unit")).to_have_text("rad/s")
    gain.locator("input").fill("1.25")
    expect(gain).to_contain_text(re.compile(r"The twin predicts [\d.]+° RMS"))
    assert service.api.get("/parameters").json()["control_bandwidth"] is None
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#events")).to_contain_text("control_bandwidth = 1.25")

    ell = field(page, "parameters", "tracking_funnel.ell")
    ell.locator("input").fill("-2")
    ell.locator("input").press("Enter")
    expect(ell).to_contain_text("Refused: should be greater than 0")
    assert service.api.get("/parameters").json()["tracking_funnel"]["ell"] > 0

    page.get_by_role("button", name="Revert").click()
    gain = field(page, "parameters", "k_w")
    gain.locator("input").fill("500")
    expect(gain.locator("[data-tone=bad]")).to_contain_text("twin")

    page.locator("#stop").click()
    expect(page.locator("#checks")).to_contain_text("Fault: stop")
    expect(page.locator("#state")).to_have_text("fault")
    assert service.telemetry()["motor_2_torque"] == 0

    # Paused, the service closes no socket: the page has only the silence to go by.
    service.process.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator("#lost")).to_contain_text("Connection lost")
        expect(page.locator("#state")).to_have_text("no data")
        expect(page.locator("output, [data-key]")).to_have_text(["—"] * 13)
        page.keyboard.press("Escape")
        expect(page.locator("#refusal")).to_contain_text("Stop is NOT confirmed")
    finally:
        service.process.send_signal(signal.SIGCONT)
    expect(page.locator("#refusal")).to_be_hidden()
    page.locator("#reset").click()
    expect(page.locator("#state")).to_have_text("disarmed")
    expect(page.locator("#lost")).to_be_hidden()


def test_stop_is_in_reach_at_every_size_and_by_key(service, page):
    for width, height in [(1920, 1080), (1024, 768), (768, 1024), (390, 800)]:
        page.set_viewport_size({"width": width, "height": height})
        spare = page.locator("main").evaluate(
            "main => (main.scrollTop = 1e4, main.scrollTop + main.scrollWidth - main.clientWidth)"
        )
        assert spare == 0 or width < 700, "it should be one screen"
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    for focus, key in [("#disarm", "Space"), ("#parameters-k_o", "Escape")]:
        with page.expect_response("**/stop"):
            page.press(focus, key)
        assert [fault["name"] for fault in service.status()["faults"]] == ["stop"]
        service.api.post("/reset")


def open_on_a_still_clock(service, page, first):
    """Gives the stream, which has sent `first`. Nothing is redrawn until the test acts or moves the clock."""
    sockets = []
    page.route_web_socket("**/stream?*", lambda socket: sockets.append(socket))
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.goto(service.url)
    expect(page.locator("#signals [name=imu_age]")).to_be_attached()
    wait_for(lambda: page.evaluate("true") and sockets)
    sockets[0].send(json.dumps(first))
    return sockets


def point_at(page, place):
    """Gives the time under the cursor, if a sample is there."""
    box = page.locator("#chart-angle .u-over").bounding_box()
    page.mouse.move(box["x"] + place * (box["width"] - 1), box["y"] + box["height"] / 2)
    found = re.fullmatch(r"time ([\d.]+) s", page.locator("#moment").text_content())
    return found and float(found[1])


def values(page, chart):
    return page.locator(f"#chart-{chart} .values li").last.text_content()


def test_the_charts_can_be_paused_zoomed_read_and_chosen(service, blank):
    def ramp(t):
        angles = {"yaw_deg": t, "desired_yaw_deg": t + 1, "true_yaw_deg": t + 2}
        return angles | {"time": t, "timestamp": t, "state": "armed", "imu_age": t, "true_error_deg": 0.004}

    def shows_true_yaw(text):
        page.clock.run_for(200)
        return page.locator("[data-key=true_yaw_deg]").text_content() == text

    page, past = blank, [ramp(10 + step / 4) for step in range(120)]
    page.route("**/history", lambda route: route.fulfill(json={"samples": past}))
    sockets = open_on_a_still_clock(service, page, ramp(40))
    wait_for(lambda: point_at(page, 0.1) == 13)
    assert values(page, "angle") == "yaw: 13 · ref 14 · true 15"
    assert values(page, "error") == "true: 0.004"

    page.get_by_role("button", name="Pause charts").click()
    sockets[-1].send(json.dumps(ramp(45)))
    wait_for(lambda: shows_true_yaw("47.0°"))
    assert point_at(page, 0.1) == 13
    page.mouse.down()
    point_at(page, 0.3)
    page.mouse.up()
    assert point_at(page, 0.5) == 16
    page.keyboard.press("ArrowRight")
    assert values(page, "angle").startswith("yaw: 16.25 ")

    page.get_by_role("button", name="Signals").click()
    page.get_by_label("imu_age").check()
    assert point_at(page, 0.5) == 16
    assert values(page, "signals-0") == "imu_age: 16"
    for button, left_edge in [("Zoom in", 14.5), ("Later", 16), ("Zoom out", 14.5), ("Earlier", 11.5)]:
        page.get_by_role("button", name=button).click()
        assert point_at(page, 0.005) == left_edge, button
    page.get_by_role("button", name="Resume charts").click()
    assert point_at(page, 1) == 45
    assert point_at(page, 0.6) is None, "there are no samples from 40 s to 45 s"

    expect(page.locator("#virtual")).to_be_visible()
    expect(page).to_have_title(re.compile("virtual"))
    for width in (720, 390, 320):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate(CROWDED) == [], width


def test_a_real_rig_opens_on_the_services_history_and_the_remembered_charts(service, blank):
    config = service.api.get("/config").json() | {"truth": None}
    status = service.status() | {"virtual": False}
    blank.route("**/config", lambda route: route.fulfill(json=config))
    blank.route("**/status", lambda route: route.fulfill(json=status))
    blank.add_init_script("localStorage.setItem('attbench-signals', '[\"chart:angle\"]')")
    past = service.api.get("/history").json()["samples"]
    assert 0 < len(past) <= 30 * 47
    assert all(early["tick"] < late["tick"] for early, late in pairwise(past))

    # The only sample on the stream is from 15 s on, so whatever lies half way along came from the service.
    newest = past[-1] | {key: past[-1][key] + 15 for key in ("time", "timestamp")}
    with blank.expect_response("**/history") as reply:
        open_on_a_still_clock(service, blank, newest)
    kept = {round(sample["time"], 3): sample for sample in reply.value.json()["samples"]}
    time = wait_for(lambda: point_at(blank, 0.5) or point_at(blank, 0.9))
    shown = values(blank, "angle").split()[1].replace("−", "-")
    assert float(shown) == pytest.approx(kept[time]["yaw_deg"], rel=1e-3)

    blank.clock.run_for(200)
    expect(blank.locator("#charts section")).to_have_count(1)
    expect(blank.locator(".kinds button")).to_have_text(["hold", "slew", "spin", "sinusoid", "waypoints"])
    expect(blank.locator("#name")).to_have_text("air-bearing")
    expect(blank.locator("#virtual")).to_be_hidden()
    expect(blank.locator("[data-key=true_yaw_deg]")).to_be_hidden()


def test_a_reference_outside_the_limits_is_refused_with_the_reason(service, page):
    slew(page, 80, 0, 0)
    expect(page.locator("#reference")).to_contain_text("max_tilt_deg")
    slew(page, "1,5", 0, 0)
    expect(field(page, "reference", "euler_deg")).to_contain_text("Refused")
    assert service.api.get("/reference").json() is None
    page.get_by_role("button", name="waypoints").click()
    page.locator("#reference textarea").fill("0, 0, 10\n5 -2 −20\n")
    page.get_by_role("button", name="Send").click()
    expect(page.locator("#reference .aside")).to_have_text("waypoints")
    assert service.api.get("/reference").json()["points"] == [[0, 0, 10], [5, -2, -20]]


def test_the_reference_shown_follows_holds_that_come_too_fast_to_be_logged(service, page):
    for yaw in range(16):  # long enough for the console to have read the last event
        page.wait_for_timeout(100)
        service.api.put("/reference", json={"kind": "hold", "euler_deg": [0, 0, yaw]}).raise_for_status()
    expect(page.locator("#reference .aside")).to_have_text("hold at 0°, 0°, 15°")


def test_another_operators_change_is_shown_and_never_overwritten_unseen(service, page):
    page.locator("#parameters-field_tolerance").fill("0.2")
    assert service.api.patch("/parameters", json={"field_tolerance": 0.3, "delay": 0.012}).status_code == 200
    page.get_by_role("button", name="Apply").click()
    outcome = page.locator("#parameters > .outcome")
    expect(outcome).to_contain_text("Not applied: someone else set field_tolerance = 0.3; delay = 0.012")
    expect(page.locator("#parameters-delay")).to_have_value("0.012")
    assert service.api.get("/parameters").json()["field_tolerance"] == 0.3

    page.get_by_role("button", name="Apply").click()
    page.get_by_role("button", name="Save to file").click()
    expect(outcome).to_have_text("Saved to rig.toml.")
    saved = tomllib.loads((service.folder / "rig.toml").read_text())["control"]
    assert (saved["field_tolerance"], saved["delay"]) == (0.2, 0.012)


def test_the_form_follows_the_controller(service, page):
    page.locator("#parameters-controller").fill("pd")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#parameters input[name^='options.']").first).to_be_visible()
    assert service.api.patch("/parameters", json={"controller": None, "options": None}).status_code == 200
    expect(page.locator("#parameters > .outcome")).to_contain_text('Changed elsewhere: controller = "funnel"')
    expect(page.locator("#parameters input[name^='options.']")).to_have_count(0)


def test_the_token_is_asked_for_and_opens_the_stream_and_downloads(service, browser):
    (service.folder / "recordings" / f"{MARKUP} #1%.mcap").write_bytes(b"recorded")
    with watched_page(browser, service.url) as page:
        urls = []
        page.on("request", lambda request: urls.append(request.url))
        page.on("websocket", lambda socket: urls.append(socket.url))
        page.goto(service.url)
        for typed in ("wrong", TOKEN):
            page.locator("#token").fill(typed)
            page.get_by_role("button", name="Connect").click()
            expect(page.locator("#login")).to_contain_text("That token was refused")
        expect(page.locator("[data-key=roll_deg]")).to_contain_text("°")
        with page.expect_download() as download:
            page.get_by_role("link", name=MARKUP).click()
        assert download.value.path().read_bytes() == b"recorded"
        assert not any("signs" in url for url in urls)


def test_text_from_devices_stays_text(service, blank):
    status = service.status()
    status["devices"]["imu"]["identity"] = MARKUP
    status |= {"faults": [{"name": MARKUP, "message": MARKUP}], "warnings": [MARKUP], "last_event": 1}
    status["checks"] = [{"name": "tilt", "ok": False, "message": "Level the table."}]
    event = {"timestamp": 0, "level": "error", "message": MARKUP, "origin": MARKUP}
    blank.route("**/status", lambda route: route.fulfill(json=status))
    blank.route("**/events?*", lambda route: route.fulfill(json={"events": [event], "last": 1}))
    blank.goto(service.url)
    for place in ("#checks", "#facts", "#events"):
        expect(blank.locator(place)).to_contain_text(MARKUP)
    expect(blank.locator("#checks")).to_contain_text("Level the table.")
    expect(blank.locator("img")).to_have_count(0)


def test_silence_and_queued_samples_are_not_live_after_one_second(service, blank):
    """On a clock that only the test moves."""
    sample, sockets, serial = service.telemetry(), [], count()
    blank.route_web_socket("**/stream?*", lambda socket: sockets.append(socket))
    blank.add_init_script(
        "window.heard = 0; const parse = JSON.parse;"
        "JSON.parse = (text) => (heard += text.includes('yaw_deg'), parse(text))"
    )
    blank.clock.install(time=0)
    blank.clock.pause_at(3600)
    blank.goto(service.url)
    wait_for(lambda: blank.evaluate("true") and sockets)

    def yaw_shown_after(milliseconds, time=None):
        if time is not None:
            sockets[-1].send(json.dumps(sample | {"time": time, "timestamp": 1000 + time, "yaw_deg": time}))
            sent = next(serial) + 1
            wait_for(lambda: blank.evaluate("heard") >= sent)
        blank.clock.run_for(milliseconds)
        return blank.locator("[data-key=yaw_deg]").text_content(), blank.locator("#lost").is_visible()

    assert yaw_shown_after(200, time=10.0) == ("10.0°", False)
    assert yaw_shown_after(800) == ("—", True)
    assert yaw_shown_after(200, time=10.1) == ("—", True)
    assert yaw_shown_after(200, time=11.2) == ("11.2°", False)


def test_the_view_turns_as_scipy_does_and_typed_numbers_are_never_misread(service, blank):
    blank.goto(f"{service.url}/healthz")
    turns = Rotation.random(20, random_state=1)
    turned = blank.evaluate(
        "(qs) => import('/static/geometry.js').then(({ rotate }) => qs.map((q) => rotate(q, [1, 2, 3])))",
        turns.as_quat()[:, [3, 0, 1, 2]].tolist(),
    )
    assert abs(turned - turns.apply([1, 2, 3])).max() < 1e-12
    # Seen from the south, east is to the right and up is up; on a screen, y grows downwards.
    seen = "async () => (await import('/static/geometry.js')).camera(-Math.PI / 2, 0).project([1, 0, 2])"
    assert blank.evaluate(seen) == pytest.approx([1, -2])
    unwrap = """async ([config, columns]) => {
      (await import('/static/chart-specs.js')).chartSpecs(config)[0].adjust(columns);
      return columns.slice(-3);
    }"""
    yaws = [[170, 179, None, -175], [-178, -178, None, -178], [171, None, None, -174]]
    drawn = blank.evaluate(unwrap, [service.api.get("/config").json(), [[0] * 4] * 6 + yaws])
    assert drawn == [[-190, -181, None, -175], [-178, -178, None, -178], [-189, None, None, -174]]
    typed = {
        "−1.5e-3": -0.0015,
        "1,2,3": [1, 2, 3],
        "[1, 2, 3]": [1, 2, 3],
        "1,5": "1,5",
        "1,5 2": ["1,5", 2],
    }
    typed |= {"0x10": "0x10", "1e999": "1e999"}
    parse = "async (texts) => texts.map((await import('/static/typed-values.js')).PARSERS.numbers)"
    assert blank.evaluate(parse, list(typed)) == list(typed.values())


def test_the_files_are_open_to_all_under_a_strict_policy_and_no_others_are(service):
    with httpx.Client(base_url=service.url, trust_env=False) as client:
        policy = client.get("/").headers["content-security-policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert client.get("/static/main.js").headers["content-type"].startswith("text/javascript")
        for name in ("..%2F_routes.py", "__init__.py", "index.html", "missing.js"):
            assert client.get(f"/static/{name}").status_code in (401, 404)
