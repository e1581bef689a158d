//! Tables: delimited text, and Parquet.
//!
//! Training reads a table twice: a [`survey`] learns what is in each column, [`roles`] decides the
//! encoding, and [`encode`] applies it. Prediction is that last step alone.

mod amount;
mod assign;
mod categories;
mod cell;
mod dialect;
mod encode;
mod field;
mod header;
mod identifiers;
mod kept;
mod matching;
#[cfg(feature = "parquet")]
mod parquet;
mod plain;
mod plan;
mod records;
mod replay;
mod roles;
mod sheet;
mod survey;
mod tally;
mod typed;

use std::{fmt::Display, io::Write, sync::Arc};

use super::{
    error::{Error, Result},
    input::{Source, Text},
    intake::{Intake, NOT_A_TABLE_MODEL},
    schema::{Encoding, Schema},
    scratch::Scratch,
    table::Table,
};
use replay::Replay;
use sheet::Sheet;

/// The tables of one data set, which wait until all are known.
#[derive(Default)]
pub(crate) struct Tables(Vec<Replay>);

impl Tables {
    pub(crate) fn add(
        &mut self,
        source: &Source,
        mut text: Text,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        if let Some(model) = intake.model {
            let options = intake.options;
            return encode_for(model, source, intake, |it| Sheet::open(text, Some(it), options));
        }
        self.0.push(if source.can_reopen() {
            Replay::Source(source.clone())
        } else {
            let mut file = Scratch::new().map_err(Error::scratch)?;
            while let Some(chunk) = text.next_chunk()? {
                file.write_all(chunk.text.as_bytes()).map_err(Error::scratch)?;
            }
            intake.found.notes.extend(text.note());
            Replay::Copy(source.to_string(), file.file)
        });
        Ok(())
    }

    #[cfg(feature = "parquet")]
    pub(crate) fn add_parquet(
        &mut self,
        input: super::input::Input,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        let (name, options) = (input.name.clone(), intake.options);
        let replay = Replay::Typed(Box::new(parquet::Parquet::open(input, options)?));
        if let Some(model) = intake.model {
            return encode_for(model, name, intake, |_| replay.open("reading", options));
        }
        self.0.push(replay);
        Ok(())
    }

    pub(crate) fn finish(self, intake: &mut Intake<'_>) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let (table, mut kept) = roles::decide(&self.0, intake)?;
        let (table, options) = (Arc::new(table), intake.options);
        let encoding = Encoding::Table(Arc::clone(&table));
        for replay in &self.0 {
            let open = || replay.open("reading", options);
            let sheet = kept.take().map_or_else(open, Ok)?;
            intake.begin(sheet.origin(), Some(&encoding))?;
            encode::encode(sheet, &table, intake)?;
        }
        Ok(())
    }
}

/// Reads a table as the one that `model` was trained on.
fn encode_for(
    model: &Schema,
    name: impl Display,
    intake: &mut Intake<'_>,
    open: impl FnOnce(&Table) -> Result<Sheet>,
) -> Result<()> {
    let table = model.table().ok_or_else(|| Error::invalid(name, NOT_A_TABLE_MODEL))?;
    let sheet = open(table)?;
    intake.begin(sheet.origin(), model.encoding())?;
    encode::encode(sheet, table, intake)
}
