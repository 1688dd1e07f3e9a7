"""Which of a network's users each power belongs to, where both files give the users labels."""

from collections.abc import Sequence

from geebench.errors import InputError
from geebench.files.formats.labels import Labels, axis_named, numbered_axis
from geebench.files.formats.numbers import is_number
from geebench.files.names import column_meanings, label_numbers, squeezed, without_unit
from geebench.files.saving import never_a_formula

OTHER_HEADINGS = ("imsi", "rnti", "name", "label")  # of a column of users, beside those that name that axis


def places_of(given: Sequence[str], users: Sequence[str]) -> list[int]:
    """For each given label, its user's place in the network. Every user must occur, and no other label."""
    known = {never_a_formula(user): k for k, user in enumerate(users)} | {user: k for k, user in enumerate(users)}
    distinct = list(dict.fromkeys(given))
    if not known.keys() >= set(distinct):
        known = _by_number(distinct, users) or known
    strangers = [label for label in distinct if label not in known]
    found = {known.get(label) for label in distinct}
    absent = [user for k, user in enumerate(users) if k not in found]
    faults = [f"the network has no user {_some(strangers)}"] if strangers else []
    faults += [f"there is no power for the user {_some(absent)}"] if absent else []
    if faults:
        raise InputError(
            f"{', and '.join(faults)}; label the powers as the network's users are, with 0 for one that is off"
        )
    return [known[label] for label in given]


def _some(labels: list[str]) -> str:
    return ", ".join(map(repr, labels[:5])) + (f" or {len(labels) - 5:,} more" if len(labels) > 5 else "")


def _by_number(labels: list[str], users: Sequence[str]) -> dict[str, int]:
    """Labels such as 2 or user2 may have the numbers of the users, such as UE2, or else may count the users."""
    numbers = label_numbers(labels) or []
    own = label_numbers(users) or []
    if len(numbers) != len(users):
        return {}
    if sorted(numbers) != sorted(set(own)):
        word = labels[0].rstrip("0123456789")
        is_alike = word == users[0].rstrip("0123456789") if word else not set(labels).isdisjoint(users)
        if not is_count(numbers) or (is_alike and (word or min(numbers) == 1)):  # `save` writes a bare count from 0
            return {}
        own = sorted(numbers)
    places = {number: k for k, number in enumerate(own)}
    return {label: places[number] for label, number in zip(labels, numbers, strict=True)}


def is_count(numbers: list[int]) -> bool:
    """Whether they are all the whole numbers from 0 or 1 up to some end, in any order."""
    return bool(numbers) and min(numbers) <= 1 and len(set(numbers)) == max(numbers) - min(numbers) + 1


def _only_count(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and is_count(list(map(int, cells)))


def users_of_rows(labels: Labels, powers: list[int], users: Sequence[str]) -> list[int] | None:
    """Each row's user, if a column names the users. `powers` are the columns that hold the powers."""
    # A bare count that is not known to be of users may as well count the drops.
    sides = [side for side in labels.sides if "user" in labels.down or not _only_count(side[1])]
    spare = [(heading, labels.texts[c].tolist()) for c, heading in enumerate(labels.headings) if c not in powers]
    columns = [column for column in sides + spare if _may_be_users(*column)]
    names = set(users)
    headed = [(h, cells) for h, cells in columns if axis_named(h) == "user" or squeezed(h) in OTHER_HEADINGS]
    fitting = [(h, cells) for h, cells in columns if set(cells) == names]
    worded = [(h, cells) for h, cells in columns if not all(map(is_number, cells))]
    chosen = (
        [column for column in headed if column in fitting]
        or [(h, cells) for h, cells in fitting if not (headed and _only_count(cells))]
        or headed[:1]
        or [(h, cells) for h, cells in worded if not names.isdisjoint(cells) or "user" in numbered_axis(cells)][:1]
    )
    if not chosen and names.isdisjoint(labels.headings) and "user" not in labels.across:
        chosen = [column for column in worded if column in sides[:1] and len(set(column[1])) == len(users)]
    if any(cells != chosen[0][1] for _, cells in chosen):
        headings = _some([heading for heading, _ in chosen])
        raise InputError(f"any of the columns {headings} may name the users; head the right one user, and no other")
    return places_of(chosen[0][1], users) if chosen else None


def _may_be_users(heading: str, cells: list[str]) -> bool:
    axes = {axis_named(heading), *numbered_axis(list(dict.fromkeys(cells))), *column_meanings([heading], {})}
    return "user" in axes or axes.isdisjoint({"drop", "subcarrier", "cell", "serving"})


def users_of_columns(headings: list[str], users: Sequence[str], must_be_users: bool) -> list[int] | None:
    """Each column's user, if the headings name the users. must_be_users: the table's shape leaves no other reading."""
    names = set(users)
    bare = [heading if heading in names else without_unit(heading) for heading in headings]
    if not all(bare) or _only_count(bare):
        return None
    is_worded = must_be_users and label_numbers(bare) is None
    return places_of(bare, users) if is_worded or "user" in numbered_axis(bare) or names & set(bare) else None
