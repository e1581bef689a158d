//! What the model is told of single features, by their names.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use reshuffle::Trainer;
use reshuffle::data::{Features, Schema};

use super::{groups, values};
use crate::failure::{Failure, Result};

#[derive(Args)]
#[command(next_help_heading = "The model")]
pub(crate) struct FeatureOptions {
    /// Keep every weight at 0 or above
    #[arg(long)]
    positive: bool,
    /// Factors on the penalty, like age=0,region=2; 0 leaves a column unpenalised [default: 1]
    #[arg(long, value_name = "COLUMN=X,...", value_parser = factors, allow_hyphen_values = true)]
    penalty_factor: Vec<Named<f64>>,
    /// Limits on weights in the data's units, like price=:0,age=-1:1; an empty side has none
    #[arg(long, value_name = "COLUMN=LOW:HIGH,...", value_parser = bounds)]
    #[arg(allow_hyphen_values = true)]
    bounds: Vec<Named<(f64, f64)>>,
    /// Make l1 keep or drop whole groups: each category column's levels, or the features that
    /// share a label in a file with a line for each feature
    #[arg(long, value_name = "columns|FILE")]
    groups: Option<PathBuf>,
}

/// Pairs of a name and a value, in the order given.
#[derive(Clone)]
struct Named<T>(Vec<(String, T)>);

impl FeatureOptions {
    /// `data` is what to call the data in a message.
    pub(crate) fn apply(&self, trainer: Trainer, schema: &Schema, data: &str) -> Result<Trainer> {
        let mut trainer = trainer.positive(self.positive);
        if !self.penalty_factor.is_empty() {
            let factors = spread("--penalty-factor", &self.penalty_factor, 1.0, schema, data)?;
            trainer = trainer.penalty_factors(factors);
        }
        if !self.bounds.is_empty() {
            let free = (f64::NEG_INFINITY, f64::INFINITY);
            let (lower, upper) =
                spread("--bounds", &self.bounds, free, schema, data)?.into_iter().unzip();
            trainer = trainer.bounds(lower, upper);
        }
        if let Some(source) = &self.groups {
            trainer = trainer.groups(groups::labels(source, schema)?);
        }
        Ok(trainer)
    }

    /// The file that is read, if there is one.
    pub(crate) fn path(&self) -> Option<PathBuf> {
        self.groups.clone().filter(|source| !groups::is_by_columns(source))
    }

    /// Refuses what is wrong whatever the data.
    pub(crate) fn check(&self) -> Result {
        let mut bounds = self.bounds.iter().flat_map(|named| &named.0);
        match bounds.find(|(_, (_, upper))| self.positive && *upper < 0.0) {
            Some((name, (_, upper))) => Err(Failure::Usage(format!(
                "--bounds keeps {name:?} at {upper} or below, and --positive at 0 or above; drop one"
            ))),
            None => Ok(()),
        }
    }
}

/// A value for each feature. One given for a single level wins over one for its whole column.
fn spread<T: Copy>(
    flag: &str,
    given: &[Named<T>],
    default: T,
    schema: &Schema,
    data: &str,
) -> Result<Vec<T>> {
    let (places, mut seen, mut spans) = (places(schema), HashSet::new(), Vec::new());
    for (name, value) in given.iter().flat_map(|named| &named.0) {
        let span = places.get(name).ok_or_else(|| {
            Failure::Input(format!("{data}: {flag} names {name:?}, {}", no_such_feature(schema)))
        })?;
        if !seen.insert(name) {
            return Err(Failure::Usage(format!("{flag} names {name:?} twice; give it one value")));
        }
        spans.push((span.clone(), *value));
    }
    spans.sort_by_key(|(span, _)| std::cmp::Reverse(span.len()));
    let mut values = vec![default; schema.len()];
    spans.into_iter().for_each(|(span, value)| values[span].fill(value));
    Ok(values)
}

fn feature_names(schema: &Schema) -> Vec<String> {
    match schema.features() {
        Features::Indices(indices) => indices.iter().map(u64::to_string).collect(),
        Features::Names(names) => names.to_vec(),
    }
}

/// The features that each name stands for: a feature's own, and that of a category column.
fn places(schema: &Schema) -> HashMap<String, Range<usize>> {
    let features = feature_names(schema).into_iter().zip(0..).map(|(name, at)| (name, at..at + 1));
    let columns = schema.category_columns().map(|(name, levels)| (name.to_owned(), levels));
    features.chain(columns).collect()
}

fn no_such_feature(schema: &Schema) -> String {
    const SHOWN: usize = 8;
    let mut names: Vec<_> = feature_names(schema).into_iter().map(Some).collect();
    for (name, levels) in schema.category_columns().filter(|(_, levels)| !levels.is_empty()) {
        names[levels.clone()].fill(None);
        names[levels.start] = Some(name.to_owned());
    }
    let names: Vec<_> =
        names.iter().flatten().take(SHOWN + 1).map(|it| format!("{it:?}")).collect();
    let more = if names.len() > SHOWN { ", ..." } else { "" };
    format!(
        "which is not among the features; use {}{more}",
        names[..names.len().min(SHOWN)].join(", ")
    )
}

fn factors(text: &str) -> Result<Named<f64>, String> {
    let is_value = |value: &str| value.parse::<f64>().is_ok();
    let pairs = pairs(text, is_value, "COLUMN=FACTOR; write pairs like age=0,region=2")?;
    let parse = |(name, value): (&str, &str)| match values::not_negative(value) {
        Ok(factor) => Ok((name.to_owned(), factor)),
        Err(_) => {
            Err(format!("the factor of {name:?} is {value}; it must be finite and not negative"))
        }
    };
    pairs.into_iter().map(parse).collect::<Result<_, _>>().map(Named)
}

fn bounds(text: &str) -> Result<Named<(f64, f64)>, String> {
    fn sides(value: &str) -> Option<(f64, f64)> {
        let side = |text: &str, open| if text.is_empty() { Some(open) } else { text.parse().ok() };
        let (lower, upper) = value.split_once(':')?;
        Some((side(lower.trim(), f64::NEG_INFINITY)?, side(upper.trim(), f64::INFINITY)?))
    }
    let wanted = "COLUMN=LOW:HIGH; write pairs like price=:0,age=-1:1";
    let parse = |(name, value): (&str, &str)| match sides(value) {
        Some((lower, upper))
            if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY =>
        {
            Ok((name.to_owned(), (lower, upper)))
        }
        _ => Err(format!(
            "the bounds {value} of {name:?} leave it no weight; the lower must not be above the upper"
        )),
    };
    let pairs = pairs(text, |value| sides(value).is_some(), wanted)?;
    pairs.into_iter().map(parse).collect::<Result<_, _>>().map(Named)
}

/// Names may hold `=` and `,` themselves: a pair ends where a value follows its last `=`.
fn pairs<'a>(
    text: &'a str,
    is_value: impl Fn(&str) -> bool,
    wanted: &str,
) -> Result<Vec<(&'a str, &'a str)>, String> {
    let (mut pairs, mut start) = (Vec::new(), 0);
    for end in text.match_indices(',').map(|(at, _)| at).chain([text.len()]) {
        if let Some((name, value)) = text[start..end].rsplit_once('=')
            && is_value(value.trim())
        {
            pairs.push((name.trim(), value.trim()));
            start = end + 1;
        }
    }
    match text.get(start..) {
        Some(rest) => Err(format!("{rest:?} is not {wanted}")),
        None => Ok(pairs),
    }
}
