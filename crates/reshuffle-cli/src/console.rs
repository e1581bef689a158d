//! The user's terminal: messages and progress on standard error, and their Ctrl-C.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{ProgressBar, ProgressStyle};

use crate::failure::{Failure, Result};
use crate::table::one_line;

/// The bar draws only on a terminal.
#[derive(Clone)]
pub(crate) struct Console {
    bar: ProgressBar,
    cancel: Arc<AtomicBool>,
}

impl Console {
    pub(crate) fn new(cancel: Arc<AtomicBool>) -> Self {
        let template = "{prefix:>9} [{bar:24}] {percent:>3}% {elapsed:>4}  {wide_msg}";
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        Self { bar: ProgressBar::new(1000).with_style(style.progress_chars("=> ")), cancel }
    }

    pub(crate) fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancel)
    }

    pub(crate) fn check_cancelled(&self) -> Result {
        if self.cancel.load(Ordering::Relaxed) { Err(Failure::Cancelled) } else { Ok(()) }
    }

    /// Shows that `share`, from 0 to 1, of a stage is done.
    pub(crate) fn progress(&self, stage: &'static str, share: f64, detail: impl Display) {
        if self.bar.is_hidden() {
            return;
        }
        self.bar.set_prefix(stage);
        if self.bar.is_finished() {
            self.bar.reset();
        }
        self.bar.update(|state| state.set_pos((share.clamp(0.0, 1.0) * 1000.0) as u64));
        self.bar.set_message(detail.to_string());
    }

    /// Takes the bar off the screen until the next progress.
    pub(crate) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    pub(crate) fn say(&self, message: impl Display) {
        self.clear();
        let line = format!("{}\n", one_line(&message.to_string()));
        // With standard error closed there is nobody to tell.
        let _ = io::stderr().write_all(line.as_bytes());
    }

    pub(crate) fn warn(&self, message: impl Display) {
        self.say(format_args!("warning: {message}"));
    }

    pub(crate) fn warn_each(&self, messages: &[String]) {
        messages.iter().for_each(|message| self.warn(message));
    }
}
