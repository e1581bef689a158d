//! Files of weights and offsets: one number for each row.

use std::path::Path;

use super::{
    array::{Allowance, Array},
    error::{Error, Result, counted, why_not_a_number},
    input::{Input, Source, Text},
    options::{Format, Options, PerRow},
};

pub(crate) fn negative_weight(weight: f64) -> String {
    format!("the weight {weight} is negative; use 0 to leave a row out")
}

/// The contents of a file with one number a line.
pub(crate) struct NumberFile {
    name: String,
    pub(crate) numbers: Array<f64>,
}

impl NumberFile {
    /// The files of weights and of offsets, where the options name them.
    pub(crate) fn open_both(options: &Options) -> Result<[Option<Self>; 2]> {
        let open = |choice: &Option<PerRow>, signed| match choice {
            Some(PerRow::File(path)) => Self::read(path, signed, options).map(Some),
            _ => Ok(None),
        };
        Ok([open(&options.weights, false)?, open(&options.offsets, true)?])
    }

    fn read(path: &Path, signed: bool, options: &Options) -> Result<Self> {
        let plain = Options {
            monitor: options.monitor.clone(),
            format: Some(Format::Csv),
            ..Options::default()
        };
        let mut text = Text::new(Input::open(&Source::file(path), "reading", &plain)?, &plain)?;
        let mut numbers = Array::new(Allowance::of(options.budget()).per_row);
        let name = text.name().to_owned();
        while let Some(chunk) = text.next_chunk()? {
            for (line, content) in (chunk.first_line..).zip(chunk.text.lines()) {
                let word = content.split('#').next().unwrap_or_default().trim();
                let problem = match fast_float2::parse::<f64, _>(word) {
                    _ if word.is_empty() => continue,
                    Ok(number) if number.is_finite() && (signed || number >= 0.0) => {
                        numbers.extend_from_slice(&[number])?;
                        continue;
                    }
                    Ok(number) if number.is_finite() => negative_weight(number),
                    _ => why_not_a_number(word.as_bytes()),
                };
                return Err(Error::at_line(&name, line, problem));
            }
        }
        Ok(Self { name, numbers })
    }

    /// The number for the row at `position`, from 0.
    pub(crate) fn get(&self, position: u64) -> Result<f64> {
        self.numbers.get(position as usize).copied().ok_or_else(|| self.mismatch("more rows"))
    }

    pub(crate) fn check_count(&self, rows: u64) -> Result<()> {
        if self.numbers.len() as u64 == rows {
            return Ok(());
        }
        Err(self.mismatch(&counted(rows, "row")))
    }

    fn mismatch(&self, rows: &str) -> Error {
        let numbers = counted(self.numbers.len() as u64, "number");
        let problem = format!("has {numbers}, but the data has {rows}; give one for each row");
        Error::invalid(&self.name, problem)
    }
}
