//! Imports run one way: among the folders of each crate, and among the files of the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// For each module, those that it imports.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn source(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path())
}

fn name(path: &Path) -> String {
    path.file_stem().unwrap().to_str().unwrap().into()
}

/// That of a file or a whole folder, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return entries(path).filter(|own| name(own) != "tests").map(|own| code(&own)).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|&line| line != "mod tests {");
    lines
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| [line, "\n"])
        .collect()
}

/// The names that follow a prefix, alone or in braces.
fn names_after<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    let first_word =
        |text: &'a str| text.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next();
    code.split(prefix).skip(1).flat_map(move |rest| match rest.strip_prefix('{') {
        Some(list) => {
            Vec::from_iter(list.split('}').next().unwrap().split(',').filter_map(first_word))
        }
        None => Vec::from_iter(first_word(rest)),
    })
}

/// An import counts whether it names a folder, or something that the crate's root exports from one.
fn folders(root: &Path) -> Imports {
    let folders: Vec<PathBuf> = entries(root).filter(|path| path.is_dir()).collect();
    let exports = code(&root.join("lib.rs"));
    let mut homes = BTreeMap::new();
    for folder in folders.iter().map(|path| name(path)) {
        let prefix = format!("\npub use {folder}::");
        homes.extend(names_after(&exports, &prefix).map(|item| (item.to_string(), folder.clone())));
        homes.insert(folder.clone(), folder);
    }
    let imports = |path: &PathBuf| {
        let code = code(path);
        let homes = names_after(&code, "crate::").filter_map(|item| homes.get(item).cloned());
        (name(path), homes.filter(|home| *home != name(path)).collect())
    };
    folders.iter().map(imports).collect()
}

#[track_caller]
fn assert_one_way(mut modules: Imports) {
    let mut layered = BTreeSet::new();
    while let Some((next, _)) = modules.iter().find(|(_, imports)| imports.is_subset(&layered)) {
        let next = next.clone();
        modules.remove(&next);
        layered.insert(next);
    }
    modules.values_mut().for_each(|imports| imports.retain(|own| !layered.contains(own)));
    assert!(modules.is_empty(), "these are in a circle, or import through `mod.rs`: {modules:?}");
}

#[test]
fn the_folders_of_the_models_import_one_way() {
    let mut modules = folders(&source("vr-models/src"));
    assert!(modules["risk"].contains("greeks") && modules["model"].contains("market"));
    // A model names its default scheme, and nothing else of that folder.
    for file in entries(&source("vr-models/src/model")) {
        let code = code(&file);
        for name in names_after(&code, "crate::scheme::") {
            let is_default =
                ["type Scheme = ", "scheme = "].map(|lead| code.contains(&format!("{lead}{name}")));
            assert!(is_default.contains(&true), "{} imports {name}", file.display());
        }
    }
    modules.get_mut("model").unwrap().remove("scheme");
    assert_one_way(modules);
}

#[test]
fn the_folders_of_the_core_import_one_way() {
    let mut modules = folders(&source("vr-core/src"));
    assert!(modules["engine"].contains("estimate") && modules["payoff"].contains("time"));
    // An estimator names the engine that is compiled for it.
    modules.get_mut("estimator").unwrap().remove("engine");
    assert_one_way(modules);
}

/// The sibling modules that a file or a folder of the engine imports.
fn imports(path: &Path, is_in_a_folder: bool) -> BTreeSet<String> {
    if path.is_dir() {
        return path
            .read_dir()
            .unwrap()
            .flat_map(|entry| imports(&entry.unwrap().path(), true))
            .collect();
    }
    let is_a_sibling = !is_in_a_folder || path.ends_with("mod.rs");
    let text = std::fs::read_to_string(path).unwrap();
    let imported = text.lines().filter_map(|line| {
        line.strip_prefix("use super::")
            .filter(|_| is_a_sibling)
            .or(line.strip_prefix("use crate::engine::"))
    });
    imported.map(|rest| rest.split([':', ';']).next().unwrap().to_string()).collect()
}

#[test]
fn the_engines_imports_run_one_way() {
    let files = entries(&source("vr-core/src/engine"));
    let modules: Imports = files.map(|path| (name(&path), imports(&path, false))).collect();
    assert!(modules["run"].contains("role") && modules["role"].contains("cluster"));
    assert_one_way(modules);
}
