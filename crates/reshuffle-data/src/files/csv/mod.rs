//! Delimited tables.
//!
//! Training reads a table twice: a [`survey`] learns what is in each column, [`roles`] decides the
//! encoding, and [`encode`] applies it. Prediction is that last step alone.

mod cell;
mod dialect;
mod encode;
mod header;
mod matching;
mod records;
mod roles;
mod sheet;
mod survey;

use std::{
    fs::File,
    io::{Seek, Write},
};

use super::{
    Schema, Source,
    error::{Error, Result},
    input::{Input, Text},
    intake::{Intake, Origin},
    options::Options,
    schema::Encoding,
};
use sheet::Sheet;

/// The tables of one data set, which wait until all are known.
#[derive(Default)]
pub(crate) struct Tables(Vec<Replay>);

/// A table that can be read again.
enum Replay {
    Source(Source),
    Copy(String, File),
}

impl Replay {
    fn open(&self, stage: &'static str, options: &Options) -> Result<Text> {
        match self {
            Self::Source(source) => Text::new(Input::open(source, stage, options)?, options),
            Self::Copy(name, file) => {
                let mut file = file.try_clone().map_err(Error::scratch)?;
                file.rewind().map_err(Error::scratch)?;
                Ok(Text::decoded(name.clone(), Box::new(file), options))
            }
        }
    }
}

impl Tables {
    pub(crate) fn add(
        &mut self,
        source: &Source,
        mut text: Text,
        intake: &mut Intake<'_>,
    ) -> Result<()> {
        if let Some(model) = intake.model {
            return read(text, model.encoding(), intake);
        }
        self.0.push(if source.can_reopen() {
            Replay::Source(source.clone())
        } else {
            let mut file = tempfile::tempfile().map_err(Error::scratch)?;
            while let Some(chunk) = text.next_chunk()? {
                file.write_all(chunk.text.as_bytes()).map_err(Error::scratch)?;
            }
            intake.found.notes.extend(text.note());
            Replay::Copy(source.to_string(), file)
        });
        Ok(())
    }

    pub(crate) fn finish(self, intake: &mut Intake<'_>) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let table = roles::decide(&self.0, intake)?;
        let schema = Schema::new(Vec::new(), Some(Encoding::Table(table)));
        intake.found.declared_features = schema.len() as u64;
        for replay in &self.0 {
            read(replay.open("reading", intake.options)?, schema.encoding(), intake)?;
        }
        Ok(())
    }
}

fn read(text: Text, encoding: Option<&Encoding>, intake: &mut Intake<'_>) -> Result<()> {
    let origin = Origin { name: text.name().to_owned(), binary: false };
    let Some(Encoding::Table(table)) = encoding else {
        return Err(Error::invalid(origin.name, super::intake::NOT_A_TABLE_MODEL));
    };
    intake.begin(origin, encoding)?;
    let known = intake.model.is_some().then_some(table);
    encode::encode(Sheet::open(text, known, intake.options)?, table, intake)
}
