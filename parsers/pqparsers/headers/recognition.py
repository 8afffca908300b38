"""Which meter wrote a table."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from pqparsers.headers.column_layout import LONGEST_HEADER, Layout, header_names, lay_out
from pqparsers.headers.infer.inferred_layout import complete_layout, explains_enough
from pqparsers.headers.patterns import matches, simplify
from pqparsers.headers.profile import Profile


def recognise(
    headers: tuple[str, ...], profiles: tuple[Profile, ...], named: set[Profile], forced: bool
) -> Layout | None:
    """Return the layout of the meter that explains most headers, or None.

    A meter counts only if the file shows one of its signs, because headers alone mislead. "THD L1
    [%]" is of the nominal voltage on one meter, and of the fundamental on the next. The `named`
    meters have shown their sign earlier in the file.
    """
    signed = profiles if forced else _signed(headers, profiles)
    best = find_best_layout(headers, [p for p in profiles if p in named or p in signed], named)
    is_named = best and best.profile in named and best.profile.keys.recognise
    is_vouched_for = best and best.profile.is_users and best.profile.keys.evidence != "inferred"
    if best and not (forced or is_vouched_for or is_named):
        # The plain CSV has no sign, and must not claim a table that another profile knows better.
        other = None if best.profile.keys.recognise else find_best_layout(headers, profiles)
        if (other and other.known_count > best.known_count) or not explains_enough(best):
            return None
    return best and complete_layout(best, checks_names=not forced)


def find_best_layout(
    headers: tuple[str, ...], profiles: Iterable[Profile], named: Iterable[Profile] = ()
) -> Layout | None:
    """Return the layout of the first profile that knows most headers, or None.

    The headers of a profile that is `named` count twice.
    """
    layouts = [found for p in profiles if (found := lay_out(headers, p)) and found.known_count]
    return max(
        layouts, key=lambda one: one.known_count * (1 + (one.profile in named)), default=None
    )


def find_named_profiles(cells: Sequence[str], profiles: tuple[Profile, ...]) -> set[Profile]:
    """Return the profiles whose sign stands in one of the cells above a table."""
    return {profile for cell in cells for profile in _named_by(cell[:LONGEST_HEADER], profiles)}


@lru_cache(maxsize=4096)
def _named_by(cell: str, profiles: tuple[Profile, ...]) -> list[Profile]:
    name = simplify(cell)
    return [p for p in profiles if any(matches(sign, name) for sign in p.keys.recognise)]


@lru_cache(maxsize=256)
def _signed(headers: tuple[str, ...], profiles: tuple[Profile, ...]) -> list[Profile]:
    names = [name for name, _ in header_names(headers)[0]]

    def is_shown(sign: str) -> bool:
        if not simplify(sign):  # Punctuation alone, which names have lost.
            return any(sign in header for header in headers)
        return any(matches(sign, name) for name in names)

    return [p for p in profiles if not p.keys.recognise or any(map(is_shown, p.keys.recognise))]
