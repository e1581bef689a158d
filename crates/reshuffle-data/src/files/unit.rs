//! Currencies and units: which words are one, and which two are the same.

#![cfg_attr(not(feature = "csv"), allow(dead_code, reason = "stores only compare units"))]

const CURRENCY_SIGNS: &str = "$¢£¤¥₡₦₩₪₫€₭₮₱₲₴₵₸₹₺₼₽₾₿฿￥￡＄";
const CURRENCY_WORDS: &str = "AED ARS AUD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR \
    ILS INR JPY KES KRW MXN MYR NGN NOK NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH \
    USD VND ZAR Fr Ft Kč RM Rp Rs kr zł";
/// In the form that `key` gives.
const UNITS: &str = "mg g gram kg kilo t ton tonne lb oz nm µm um mm cm m meter metre km in inch \
    ft feet yd mi mile m2 m² cm2 cm² km2 km² ft2 ft² sqm sqft ha acre ml cl dl l liter litre \
    gal cc m3 m³ cm3 cm³ ns µs us ms s sec second min minute h hr hour d day wk week mo month y yr \
    year kph kmh mph mpg rpm bpm w kw mw Mw wh kwh Mwh hp v kv mah hz khz Mhz ghz pa hpa kpa bar psi \
    mmhg cal kcal kj kb Mb gb tb kib Mib gib kbp Mbp gbp ppm mol mmol db px k M bn";

pub(crate) fn is_currency(text: &str) -> bool {
    let country =
        |before: &str| before.len() <= 3 && before.bytes().all(|it| it.is_ascii_uppercase());
    text.strip_suffix(|it| CURRENCY_SIGNS.contains(it)).is_some_and(country)
        || CURRENCY_WORDS.split(' ').any(|word| word == text.trim_end_matches('.'))
}

/// Whether it is surely a unit, as `kg`, `km/h` and `°C` are. Other words may be.
pub(crate) fn is_known(unit: &str) -> bool {
    let is_listed = |part: &str| {
        let key = key(part);
        is_currency(part) || UNITS.split(' ').any(|known| known == key)
    };
    unit.contains(|it| CURRENCY_SIGNS.contains(it) || "%‰°℃℉".contains(it))
        || unit.split('/').all(is_listed)
}

pub(crate) fn are_same(one: &str, other: &str) -> bool {
    let is_bits = |unit: &str| matches!(unit.get(..2), Some("Kb" | "Mb" | "Gb" | "Tb"));
    one == other || (key(one) == key(other) && is_bits(one) == is_bits(other))
}

/// A unit without its spacing, plural or case, except for the capital that tells mega from milli.
pub(crate) fn key(unit: &str) -> String {
    let mut key: String = unit.to_lowercase().split([' ', '.', '\u{a0}']).collect();
    if key.len() > 2 && key.ends_with('s') && !key.ends_with("/s") {
        key.pop();
        if ["xe", "che", "she", "sse"].iter().any(|end| key.ends_with(end)) {
            key.pop();
        }
    }
    if unit.starts_with('M')
        && matches!(key.as_str(), "m" | "mw" | "mwh" | "mhz" | "mb" | "mib" | "mbp" | "mpa")
    {
        key.replace_range(..1, "M");
    }
    key
}
