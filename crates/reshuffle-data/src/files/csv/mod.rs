//! Delimited tables.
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
mod plain;
mod plan;
mod records;
mod replay;
mod roles;
mod sheet;
mod survey;
mod tally;

use std::{io::Write, sync::Arc};

use super::{
    error::{Error, Result},
    input::{Source, Text},
    intake::{Intake, NOT_A_TABLE_MODEL, Origin},
    schema::Encoding,
    scratch::Scratch,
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
            let table = model.table().ok_or_else(|| Error::invalid(source, NOT_A_TABLE_MODEL))?;
            intake.begin(Origin { name: source.to_string(), binary: false }, model.encoding())?;
            return encode::encode(Sheet::open(text, Some(table), intake.options)?, table, intake);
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

    pub(crate) fn finish(self, intake: &mut Intake<'_>) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let (table, mut kept) = roles::decide(&self.0, intake)?;
        let (table, options) = (Arc::new(table), intake.options);
        let encoding = Encoding::Table(Arc::clone(&table));
        for replay in &self.0 {
            let open = || Sheet::open(replay.open("reading", options)?, None, options);
            let sheet = kept.take().map_or_else(open, Ok)?;
            intake.begin(Origin { name: sheet.name.clone(), binary: false }, Some(&encoding))?;
            encode::encode(sheet, &table, intake)?;
        }
        Ok(())
    }
}
