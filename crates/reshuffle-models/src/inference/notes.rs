//! What a reader of the table must know. The notes on numbers that are left out come first.

use super::outline::Outline;
use super::table::{Covariance, Term};
use crate::error::some_of;

/// With fewer clusters than this, the errors are known to be too small.
const FEW_CLUSTERS: u64 = 30;

/// `confined` names the terms whose rows all lie in one cluster or, without clusters, that have one row.
pub(super) fn notes(
    outline: &Outline,
    terms: &[Term],
    clusters: Option<u64>,
    confined: &[&str],
) -> Vec<String> {
    let meanings = [
        (
            "aliased",
            "an aliased term is a combination of other terms, so it is left out of the model",
        ),
        (
            "separated",
            "a separated term has no finite best weight, because it fits some rows ever better; merge rare levels, or add an l2 penalty",
        ),
        (
            "no variation",
            "the gradient of such a term is 0 in every row or cluster, so a sandwich cannot estimate its error",
        ),
        (
            "no residuals",
            "the terms fit every row exactly, so nothing is left to estimate errors from; use fewer terms, or more rows",
        ),
        (
            "exact fit",
            "the residuals are only rounding error, so the errors are 0 and there is nothing to test; check whether the label is made from a feature",
        ),
    ];
    let mut notes = Vec::new();
    for (word, meaning) in meanings {
        let named = || terms.iter().filter(|term| term.note.as_deref() == Some(word));
        let (count, names) =
            (named().count(), some_of(named().map(|term| format!("{:?}", term.name))));
        if count > 0 {
            notes.push(format!("{word} ({count} of {} terms): {names}; {meaning}", terms.len()));
        }
    }
    if let Some(count @ ..FEW_CLUSTERS) = clusters {
        notes.push(format!(
            "there are only {count} clusters, so the errors are rough, and tend to be too small"
        ));
    }
    if !confined.is_empty() {
        let (count, names) = (confined.len(), some_of(confined.iter().map(|it| format!("{it:?}"))));
        let (place, meaning) = match clusters {
            Some(_) => (
                "within one cluster",
                "such a term absorbs its cluster's residuals, so its error is far too small, while those of terms that vary within clusters hold",
            ),
            None => (
                "in one row only",
                "such a term absorbs its row's residual, so its robust error is far too small; merge rare levels, or ask for classical errors",
            ),
        };
        notes.push(format!("{place} ({count} of {} terms): {names}; {meaning}", terms.len()));
    }
    if outline.terms.iter().any(|term| term[0] > 0.0) {
        notes.push(match outline.covariance {
            Covariance::Classical => "the l2 penalty shrinks the weights towards 0: the errors are Bayesian ones that take the penalty as a normal prior, and the p-values are no tests of the unpenalised weights",
            _ => "the l2 penalty shrinks the weights towards 0: the errors give the spread of the shrunken weights and leave out their bias, so the intervals need not cover the unpenalised ones",
        }.into());
    }
    notes
}
