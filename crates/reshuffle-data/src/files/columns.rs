//! Numbering what a file names: features by their keys, and classes by their text.

use foldhash::HashMap;

use super::limits;

/// Keys below this are looked up in a table even when few are in use; it costs at most 4 MB.
const ALWAYS_DIRECT: usize = 1 << 20;
const ABSENT: u32 = u32::MAX;

/// Numbers keys in order of appearance, in memory that follows the keys in use.
#[derive(Default)]
pub(crate) struct Columns {
    keys: Vec<u64>,
    direct: Vec<u32>,
    hashed: HashMap<u64, u32>,
}

impl Columns {
    #[inline]
    pub(crate) fn get(&self, key: u64) -> Option<u32> {
        match usize::try_from(key).ok().and_then(|key| self.direct.get(key)) {
            Some(&column) if column != ABSENT => Some(column),
            _ => self.hashed.get(&key).copied(),
        }
    }

    #[inline]
    pub(crate) fn get_or_add(&mut self, key: u64) -> u32 {
        self.get(key).unwrap_or_else(|| self.add(key))
    }

    #[cold]
    fn add(&mut self, key: u64) -> u32 {
        let column = self.keys.len() as u32;
        self.keys.push(key);
        if key < ALWAYS_DIRECT.max(8 * self.keys.len()) as u64 {
            self.direct.resize(self.direct.len().max(key as usize + 1), ABSENT);
            self.direct[key as usize] = column;
        } else {
            self.hashed.insert(key, column);
        }
        column
    }

    pub(crate) fn check_limit(&self) -> Result<(), String> {
        if self.keys.len() > limits::FEATURES {
            return Err(format!("more than {} features are in use; drop some", limits::FEATURES));
        }
        Ok(())
    }

    /// The keys in rising order, and the place there of each column.
    pub(crate) fn sorted(self) -> (Vec<u64>, Vec<u32>) {
        ranked(self.keys)
    }
}

/// Numbers text labels in order of appearance.
#[derive(Default)]
pub(crate) struct Classes {
    pub(crate) names: Vec<String>,
    codes: HashMap<String, u32>,
}

impl Classes {
    pub(crate) fn code(&mut self, name: &str) -> Result<f64, String> {
        if let Some(&code) = self.codes.get(name) {
            return Ok(code.into());
        }
        if self.names.len() == limits::CATEGORIES {
            return Err(format!(
                "there are more than {} different labels; check that --label names the right column",
                limits::CATEGORIES
            ));
        }
        let code = self.names.len() as u32;
        self.codes.insert(name.to_owned(), code);
        self.names.push(name.to_owned());
        Ok(code.into())
    }
}

/// Sorts `items`, and tells where each one went.
pub(crate) fn ranked<T: Ord>(items: Vec<T>) -> (Vec<T>, Vec<u32>) {
    let mut numbered: Vec<(T, u32)> = items.into_iter().zip(0..).collect();
    numbered.sort_unstable();
    let mut ranks = vec![0; numbered.len()];
    numbered.iter().zip(0..).for_each(|((_, number), rank)| ranks[*number as usize] = rank);
    (numbered.into_iter().map(|(item, _)| item).collect(), ranks)
}
