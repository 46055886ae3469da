"""How currencies are written."""

import re

SIGN = "[A-Z]{0,2}[$€£¥￥₹₩₽₺₪円元]"
CODE = (
    r"kr\.?|zł|Kč|Fr\.|Rs\.?|"
    "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
)
_SAME = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "¥": "JPY"}
# In lower case, most codes could be other words.
_search = re.compile(
    rf"{SIGN}|(?<![^\W_\d])(?:{CODE}|(?i:usd|eur|gbp|chf|jpy))(?![^\W_\d])"
).search


def currency_in(text: str) -> str | None:
    """Return the currency that a name or a unit mentions."""
    found = _search(text)
    return _SAME.get(found[0], found[0].upper()) if found else None
