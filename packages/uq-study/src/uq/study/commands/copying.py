"""Writing out the files under ``templates``, whose names end in ``.txt``."""

from pathlib import Path
from string import Template

from uq.core import InputError

_TEMPLATES = Path(__file__).parents[1] / "templates"


def copy_template(names: list[str], folder: Path, words: dict[str, str]) -> None:
    """Fill ``$word`` in the paths and texts of some templates. No other content is replaced."""
    files = {}
    for source in (_TEMPLATES / name for name in names):
        for path in source.rglob("*.txt"):
            place = path.relative_to(source).with_suffix("").as_posix()
            target = Template(place.replace("MODULE", "${module}")).substitute(words)
            files[folder / target] = Template(path.read_text("utf-8")).substitute(words)
    try:
        for path, text in files.items():
            if path.exists() and path.read_text("utf-8", "replace") != text:
                raise InputError(f"{path} exists with other content. Choose another folder.")
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write into {folder}: {error.strerror}. Choose another folder."
        ) from error
