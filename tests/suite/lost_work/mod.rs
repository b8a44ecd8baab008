//! A stored run belongs to one problem and is never lost, and budgets hold.

mod budgets;
mod files;
mod identity;
mod kills;

use std::ops::ControlFlow;
use std::path::PathBuf;

use vr_models::Progress;

use crate::support::scratch;

/// An empty one.
fn folder(name: &str) -> PathBuf {
    let folder = PathBuf::from(scratch(name));
    std::fs::remove_dir_all(&folder).ok();
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

fn cancel_if(is_time: bool) -> ControlFlow<()> {
    if is_time { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

fn cancel_at(paths: u64) -> impl FnMut(&Progress) -> ControlFlow<()> {
    move |progress| cancel_if(progress.paths() >= paths)
}
