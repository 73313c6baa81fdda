"""What staff type at the screen. No other part of the rehearsal knows its keys or its words."""

from rehearsal.console import Console

WORDS = {
    "empty": "Nothing plugged in",
    "ready": "Ready to start",
    "ready_to_wear": "Ready to wear",
    "downloading": "Downloading",
    "safe_to_unplug": "Safe to unplug",
    "cut_short": "Unplugged too soon",
    "down": "not running",
}


def fill_start_form(console: Console, cable: int, participant: str, label: str) -> None:
    console.press(f"f{cable + 1}")
    console.wait_for("Participant id")
    console.type(participant)
    console.press("ret")
    console.type(label)
    console.wait_for(label)


def ask_to_start(console: Console) -> None:
    console.press("ret")
    console.wait_for(r"Start this recording\?")


def confirm_start(console: Console) -> None:
    console.press("f10")


def open_list(console: Console, participant: str) -> None:
    console.press("f9")
    console.wait_for(rf"Search[\s\S]*{participant}")


def close_list(console: Console) -> None:
    console.press("esc")
