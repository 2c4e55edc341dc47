//! Input files, and output files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use model_file::{Diagnostic, Model, Source};
use obs_verify::Controller;
use tempfile::NamedTempFile;

use crate::interrupt;

/// Reads a text file, or standard input for `-`.
pub(crate) fn read_text(path: &Path) -> Result<Source, Diagnostic> {
    if path == Path::new("-") {
        Source::read("<stdin>", io::stdin())
    } else {
        Source::load(path)
    }
}

/// Reads a controller, which must have been made for this system.
pub(crate) fn read_controller(path: &Path, model: &mut Model) -> Result<Controller, Diagnostic> {
    azen_results::read_controller(model, &path.display().to_string(), read_bytes(path)?)
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let failed = |cause| Diagnostic::error(format!("cannot use `{}`: {cause}", path.display()));
    fs::read(path).map_err(failed)
}

/// A file that is to be written. Make it before long work, so that a bad path shows at once.
pub(crate) struct OutputFile {
    path: PathBuf,
}

impl OutputFile {
    /// Checks that `path` can be written, and is neither one of the `inputs` nor another output.
    pub(crate) fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self, Diagnostic> {
        // Writing goes through a symbolic link instead of replacing it.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == target))
        {
            let message = format!("`{}` is an input, and would be overwritten", path.display());
            return Err(Diagnostic::error(message).with_help("choose another name for the output"));
        }
        let file = Self { path: target };
        if path.is_dir() {
            return Err(file.error(&io::ErrorKind::IsADirectory.into()));
        }
        if !file.is_special() {
            file.draft().map_err(|cause| file.error(&cause))?;
            file.reserve()?;
        }
        Ok(file)
    }

    /// Replaces the file by what `write` gives, in one step.
    pub(crate) fn write(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Diagnostic> {
        let written = if self.is_special() {
            File::create(&self.path).and_then(|file| fill(&file, write))
        } else {
            self.filled_draft(write)
                .and_then(|draft| draft.persist(&self.path).map(drop).map_err(Into::into))
        };
        match written {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(self.error(&cause)),
            _ => Ok(()),
        }
    }

    /// Writes a file that must not exist yet.
    pub(crate) fn create_new(path: &Path, text: &str) -> Result<(), Diagnostic> {
        let file = Self {
            path: path.to_owned(),
        };
        let written = match path.symlink_metadata() {
            Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
            Err(_) => file
                .filled_draft(|out| out.write_all(text.as_bytes()))
                .and_then(|draft| draft.persist_noclobber(path).map(drop).map_err(Into::into)),
        };
        written.map_err(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => {
                Diagnostic::error(format!("`{}` already exists", path.display()))
                    .with_help("choose another name, or remove the file first")
            }
            _ => file.error(&cause),
        })
    }

    /// Fails if another output of this command has the same place, however its path is spelled.
    fn reserve(&self) -> Result<(), Diagnostic> {
        static TAKEN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
        let folder = self
            .folder()
            .canonicalize()
            .map_err(|cause| self.error(&cause))?;
        let place = folder.join(self.path.file_name().unwrap_or_default());
        let mut taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        if taken.contains(&place) {
            let message = format!("two outputs would be written to `{}`", self.path.display());
            return Err(Diagnostic::error(message).with_help("give each a name of its own"));
        }
        taken.push(place);
        Ok(())
    }

    fn folder(&self) -> &Path {
        let folder = self
            .path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty());
        folder.unwrap_or(Path::new("."))
    }

    /// Whether it is a device or a pipe, which cannot be replaced.
    fn is_special(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|metadata| !metadata.is_file())
    }

    fn filled_draft(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<NamedTempFile> {
        let draft = self.draft()?;
        if let Ok(old) = fs::metadata(&self.path) {
            draft.as_file().set_permissions(old.permissions())?;
        }
        fill(draft.as_file(), write)?;
        draft.as_file().sync_all()?;
        Ok(draft)
    }

    /// A new file in the same folder, since only there can it be renamed in one step.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let mut drafts = interrupt::drafts();
        let draft = tempfile::Builder::new()
            .prefix(".azen-")
            .make_in(self.folder(), |path| File::create_new(path))?;
        drafts.push(draft.path().to_owned());
        Ok(draft)
    }

    fn error(&self, cause: &io::Error) -> Diagnostic {
        Diagnostic::error(format!("cannot write `{}`: {cause}", self.path.display()))
    }
}

fn fill(file: &File, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    write(&mut out)?;
    out.flush()
}
