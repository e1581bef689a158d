//! From the texts of a column to its categories or classes.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::files::{
    error::{listing, quote},
    intake::Intake,
    spelling::key,
};

/// The sorted categories of the column `name`, given how many cells have each text. With `merge`,
/// the spellings of one category go by the commonest, or of those the shortest and least capitalised.
pub(super) fn categories(
    name: &str,
    texts: HashMap<String, u64>,
    merge: bool,
    intake: &mut Intake<'_>,
) -> Vec<String> {
    let keyed = |(text, cells): (String, u64)| {
        let key = if merge { key(&text) } else { text.clone() };
        (key, Reverse(cells), text.len(), Reverse(text))
    };
    let mut texts: Vec<_> = texts.into_iter().map(keyed).collect();
    texts.sort_unstable();
    let groups = || texts.chunk_by(|a, b| a.0 == b.0);
    let name = quote(name);

    let merges = listing(groups().flat_map(|group| {
        group[1..].iter().map(|other| format!("{} as {}", quote(&other.3.0), quote(&group[0].3.0)))
    }));
    if !merges.is_empty() {
        intake.note(format!(
            "merged spellings in column {name}: read {merges}; --verbatim {name} keeps them apart"
        ));
    }
    let without_stop = |key: &str| {
        let key = key.strip_suffix('.').filter(|key| merge && !key.is_empty())?;
        Some(&texts[texts.binary_search_by(|it| it.0.as_str().cmp(key)).ok()?].3.0)
    };
    if let Some((one, other)) = texts.iter().find_map(|it| Some((without_stop(&it.0)?, &it.3.0))) {
        let (one, other) = (quote(one), quote(other));
        intake.note(format!("column {name} has both {one} and {other}, which stay apart"));
    }
    let mut categories: Vec<_> = groups().map(|group| group[0].3.0.clone()).collect();
    categories.sort_unstable();
    categories
}
