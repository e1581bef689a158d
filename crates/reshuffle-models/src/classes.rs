//! The distinct labels of a classifier.

use reshuffle_data::Labels;

use crate::error::{Error, Result, some_of};
use crate::examples::Examples;

pub(crate) const MAX_CLASSES: usize = 50_000;

/// A classifier's labels, rising. Of two, the second is the positive one.
#[derive(Clone, Debug, PartialEq)]
pub enum Classes {
    /// Numbers, in numeric order.
    Numbers(Vec<f64>),
    /// Text, in the order of its bytes.
    Text(Vec<String>),
}

impl Classes {
    /// The distinct labels of the rows whose weight is not 0.
    pub fn of(examples: &Examples<'_>) -> Result<Self> {
        let classes = match examples.labels {
            Labels::Numbers(labels) => {
                distinct(labels, examples.rows.weights, MAX_CLASSES)?.map(Self::Numbers)
            }
            Labels::Text { names, codes } => {
                let mut used = vec![false; names.len()];
                for (row, &code) in codes.iter().enumerate() {
                    if examples.weight(row) > 0.0 {
                        used[code as usize] = true;
                    }
                }
                let mut names: Vec<&String> = names
                    .iter()
                    .zip(used)
                    .filter_map(|(name, used)| used.then_some(name))
                    .collect();
                names.sort_unstable();
                names.dedup();
                (names.len() <= MAX_CLASSES)
                    .then(|| Self::Text(names.into_iter().cloned().collect()))
            }
        };
        classes.ok_or_else(|| {
            Error::Labels(format!(
                "the labels take more than {MAX_CLASSES} values, which is the limit on classes; \
                 if they are amounts, use the squared loss"
            ))
        })
    }

    /// How many classes there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Text(names) => names.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The label of one class. A whole number has no decimal point.
    ///
    /// # Panics
    /// If there is no such class.
    pub fn name(&self, class: usize) -> String {
        match self {
            Self::Numbers(numbers) => numbers[class].to_string(),
            Self::Text(names) => names[class].clone(),
        }
    }

    /// Every label, in order.
    pub fn names(&self) -> impl Iterator<Item = String> {
        (0..self.len()).map(|class| self.name(class))
    }

    /// The class that `label` names. Numbers match by value, so `+1` and `1.0` are class `1`.
    pub fn find(&self, label: &str) -> Option<usize> {
        match self {
            Self::Numbers(_) => self.find_number(label.parse().ok()?),
            Self::Text(names) => names.binary_search_by(|name| name.as_str().cmp(label)).ok(),
        }
    }

    /// The class of each label; `None` where it matches no class.
    pub fn find_each<'a>(&'a self, labels: Labels<'a>) -> impl Fn(usize) -> Option<usize> + 'a {
        let by_code: Vec<_> = match labels {
            Labels::Text { names, .. } => names.iter().map(|name| self.find(name)).collect(),
            Labels::Numbers(_) => Vec::new(),
        };
        move |row| match labels {
            Labels::Numbers(numbers) => self.find_number(numbers[row]),
            Labels::Text { codes, .. } => by_code[codes[row] as usize],
        }
    }

    fn find_number(&self, label: f64) -> Option<usize> {
        match self {
            Self::Numbers(numbers) => {
                let class = numbers.partition_point(|&number| number < label);
                (numbers.get(class) == Some(&label)).then_some(class)
            }
            // A file that happens to hold only the numeric ones among text labels.
            Self::Text(names) => names.iter().position(|name| name.parse() == Ok(label)),
        }
    }

    pub(crate) fn is_rising(&self) -> bool {
        match self {
            Self::Numbers(numbers) => {
                numbers.iter().all(|number| number.is_finite())
                    && numbers.is_sorted_by(|a, b| a < b)
            }
            Self::Text(names) => names.is_sorted_by(|a, b| a < b),
        }
    }

    /// The first few labels, for a message.
    pub(crate) fn sample(&self) -> String {
        match self {
            Self::Numbers(_) => some_of(self.names()),
            Self::Text(names) => some_of(names.iter().map(|name| format!("{name:?}"))),
        }
    }
}

/// The distinct labels of the rows that have weight, rising; `None` if there are over `limit`.
pub(crate) fn distinct(
    labels: &[f64],
    weights: Option<&[f64]>,
    limit: usize,
) -> Result<Option<Vec<f64>>> {
    const CHUNK: usize = 512;
    // A vectorised count measured 0.16 ns a row for each class, and a binary search 11 ns a row.
    const COUNTED: usize = 64;

    let mut seen: Vec<f64> = Vec::new();
    for (first, chunk) in (0..).step_by(CHUNK).zip(labels.chunks(CHUNK)) {
        let count = |class: &f64| chunk.iter().filter(|&label| label == class).count();
        if seen.len() <= COUNTED && seen.iter().map(count).sum::<usize>() == chunk.len() {
            continue;
        }
        for (row, &label) in (first..).zip(chunk) {
            let place = seen.partition_point(|&class| class < label);
            if seen.get(place) == Some(&label) || weights.is_some_and(|w| w[row] == 0.0) {
                continue;
            }
            if !label.is_finite() {
                return Err(Error::Row { row, problem: format!("the label is {label}") });
            }
            if seen.len() == limit {
                return Ok(None);
            }
            // Adding 0 turns -0 into 0.
            seen.insert(place, label + 0.0);
        }
    }
    Ok(Some(seen))
}
