//! The setup wizard. The page holds the draft, and hands it in whole with each question.

mod review;
mod trial;

use std::path::PathBuf;
use std::sync::Arc;

use floorwatch_engine::commission::{
    self, BrowsedEntry, CommissionError, Commissioner, CopyStep, DeviceCheck, FindRequest, Findings, Job, JobKind,
    MachineDraft, OfferedTags, SaveOutcome, SerialPortChoice, ValueHits, ValueSearch, WrittenDevice,
};
use floorwatch_engine::drivers::OpcUaServer;
use floorwatch_engine::import::{self, ImportOptions, Imported, WrittenLink, WrittenProfile};
use floorwatch_engine::model::{ByteOrder, edit};
use parking_lot::Mutex;
use tauri::ipc::Invoke;
use tauri::{State, Window};
use tauri_plugin_dialog::DialogExt;

use self::review::WizardReview;
use self::trial::{TrialPage, TrialQuery};
use crate::secrets;
use crate::session::{Failure, Reply, Session};

/// Present while the wizard is on screen. Dropping it ends every probe and trial.
static OPEN: Mutex<Option<Arc<Commissioner>>> = Mutex::new(None);
/// The page never names a path: it can import only what the user chose in the system's dialog.
static CHOSEN_FILE: Mutex<Option<PathBuf>> = Mutex::new(None);

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![
        wizard_open,
        wizard_close,
        wizard_serial_ports,
        wizard_start_find,
        wizard_find,
        wizard_cancel,
        wizard_opcua_server,
        wizard_keep_password,
        wizard_load_machine,
        wizard_load_profile,
        wizard_choose_file,
        wizard_import,
        wizard_start_tags,
        wizard_tags,
        wizard_browse,
        wizard_review,
        wizard_start_trial,
        wizard_trial,
        wizard_stop_trial,
        wizard_start_check,
        wizard_check,
        wizard_apply_candidate,
        wizard_start_search,
        wizard_search,
        wizard_free_profile_key,
        wizard_save,
        wizard_change_bus,
        wizard_plan_copies,
        wizard_add_machines,
        wizard_enable,
        wizard_remove,
    ]
}

async fn ask<T: Send + 'static>(
    session: &Session,
    work: impl FnOnce(&Commissioner) -> Result<T, CommissionError> + Send + 'static,
) -> Reply<T> {
    session.blocking(|_| Ok(work(&*opened()?)?)).await
}

/// It blocks until every probe and trial has ended.
pub fn close_wizard() {
    *OPEN.lock() = None;
}

fn opened() -> Reply<Arc<Commissioner>> {
    OPEN.lock().clone().ok_or_else(|| Failure::new("The wizard has been closed. Open it again."))
}

/// Setup's list makes these changes too, with no wizard open. Each is applied before it returns.
async fn change<T: Send + 'static>(
    session: &Session,
    work: impl FnOnce(&Commissioner) -> Result<T, CommissionError> + Send + 'static,
) -> Reply<T> {
    session
        .with(|engine| {
            let commissioner = opened().or_else(|_| engine.commissioner().map(Arc::new))?;
            Ok(secrets::edit_and_reload(engine, |_| work(&commissioner))?)
        })
        .await
}

#[tauri::command]
async fn wizard_open(session: State<'_, Session>) -> Reply<()> {
    session
        .with(|engine| {
            *OPEN.lock() = Some(Arc::new(engine.commissioner()?));
            Ok(())
        })
        .await
}

/// A draft that is kept for later still needs its password.
#[tauri::command]
async fn wizard_close(session: State<'_, Session>, keep_passwords: bool) -> Reply<()> {
    let close = |_: &Session| {
        close_wizard();
        Ok(())
    };
    session.blocking(close).await?;
    if keep_passwords {
        return Ok(());
    }
    session
        .with(|engine| {
            secrets::delete_unused_machine_passwords(engine);
            Ok(())
        })
        .await
}

#[tauri::command]
async fn wizard_serial_ports(session: State<'_, Session>) -> Reply<Vec<SerialPortChoice>> {
    session.blocking(|_| Ok(commission::serial_ports())).await
}

#[tauri::command]
async fn wizard_start_find(session: State<'_, Session>, request: FindRequest) -> Reply<()> {
    ask(&session, move |wizard| wizard.start_find(&request)).await
}

#[tauri::command]
async fn wizard_find(session: State<'_, Session>) -> Reply<Option<Job<Findings>>> {
    ask(&session, |wizard| Ok(wizard.finding())).await
}

#[tauri::command]
async fn wizard_cancel(session: State<'_, Session>, kind: JobKind) -> Reply<()> {
    session.blocking(move |_| opened().map(|wizard| wizard.cancel(kind))).await
}

#[tauri::command]
async fn wizard_opcua_server(session: State<'_, Session>, url: String) -> Reply<OpcUaServer> {
    ask(&session, move |wizard| wizard.opcua_server(&url)).await
}

/// Gives the value for `password_file`.
#[tauri::command]
async fn wizard_keep_password(session: State<'_, Session>, password: String) -> Reply<String> {
    session.with(move |engine| Ok(secrets::keep_machine_password(&engine.site().folder, &password)?)).await
}

/// Ids are written out, so that removing a row renumbers no other.
#[tauri::command]
async fn wizard_load_machine(session: State<'_, Session>, name: String) -> Reply<MachineDraft> {
    let mut draft = ask(&session, move |wizard| wizard.load_machine(&name)).await?;
    draft.profile.state_assumptions();
    Ok(draft)
}

#[tauri::command]
async fn wizard_load_profile(session: State<'_, Session>, key: String) -> Reply<WrittenProfile> {
    let mut profile = ask(&session, move |wizard| wizard.load_profile(&key)).await?;
    profile.state_assumptions();
    Ok(profile)
}

/// Gives the file's name, unless the user cancels.
#[tauri::command]
async fn wizard_choose_file(session: State<'_, Session>, window: Window) -> Reply<Option<String>> {
    const LISTS: [&str; 10] = ["xlsx", "csv", "tsv", "txt", "l5x", "XLSX", "CSV", "TSV", "TXT", "L5X"];
    session
        .blocking(move |_| {
            let mut dialog = window.dialog().file().set_parent(&window).set_title("Import a list of tags");
            if let Some(folder) = CHOSEN_FILE.lock().as_ref().and_then(|last| last.parent()) {
                dialog = dialog.set_directory(folder);
            }
            let dialog = dialog.add_filter("Tag lists", &LISTS).add_filter("All files", &["*"]);
            let Some(chosen) = dialog.blocking_pick_file() else { return Ok(None) };
            let path = chosen.into_path()?;
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            *CHOSEN_FILE.lock() = Some(path);
            Ok(Some(name))
        })
        .await
}

/// Of pasted text, or else of the chosen file.
#[tauri::command]
async fn wizard_import(session: State<'_, Session>, text: Option<String>, options: ImportOptions) -> Reply<Imported> {
    let file = CHOSEN_FILE.lock().clone();
    session
        .blocking(move |_| match (text, file) {
            (Some(text), _) => Ok(import::import_text(&text, &options)?),
            (None, Some(file)) => Ok(import::import_file(&file, &options)?),
            (None, None) => Err(Failure::new("Choose a file first.")),
        })
        .await
}

#[tauri::command]
async fn wizard_start_tags(session: State<'_, Session>, draft: MachineDraft) -> Reply<()> {
    ask(&session, move |wizard| wizard.start_tag_list(&draft)).await
}

#[tauri::command]
async fn wizard_tags(session: State<'_, Session>) -> Reply<Option<Job<OfferedTags>>> {
    ask(&session, |wizard| Ok(wizard.tag_list())).await
}

#[tauri::command]
async fn wizard_browse(
    session: State<'_, Session>,
    draft: MachineDraft,
    node: Option<String>,
) -> Reply<Vec<BrowsedEntry>> {
    ask(&session, move |wizard| wizard.browse(&draft, node.as_deref())).await
}

#[tauri::command]
async fn wizard_review(session: State<'_, Session>, draft: MachineDraft) -> Reply<WizardReview> {
    ask(&session, move |wizard| Ok(WizardReview::new(wizard.review(&draft), &draft.profile))).await
}

#[tauri::command]
async fn wizard_start_trial(session: State<'_, Session>, draft: MachineDraft) -> Reply<()> {
    ask(&session, move |wizard| wizard.start_trial(&draft)).await
}

#[tauri::command]
async fn wizard_trial(session: State<'_, Session>, query: TrialQuery) -> Reply<Option<TrialPage>> {
    ask(&session, move |wizard| Ok(wizard.trial().map(|view| TrialPage::new(view, &query)))).await
}

#[tauri::command]
async fn wizard_stop_trial(session: State<'_, Session>) -> Reply<()> {
    session.blocking(|_| opened().map(|wizard| wizard.stop_trial())).await
}

#[tauri::command]
async fn wizard_start_check(session: State<'_, Session>, draft: MachineDraft) -> Reply<()> {
    ask(&session, move |wizard| wizard.start_check(&draft)).await
}

#[tauri::command]
async fn wizard_check(session: State<'_, Session>) -> Reply<Option<Job<DeviceCheck>>> {
    ask(&session, |wizard| Ok(wizard.checking())).await
}

#[tauri::command]
async fn wizard_apply_candidate(
    session: State<'_, Session>,
    draft: MachineDraft,
    shift: i8,
    byte_order: ByteOrder,
) -> Reply<MachineDraft> {
    session.blocking(move |_| Ok(commission::apply_candidate(draft, shift, byte_order)?)).await
}

#[tauri::command]
async fn wizard_start_search(session: State<'_, Session>, draft: MachineDraft, request: ValueSearch) -> Reply<()> {
    ask(&session, move |wizard| wizard.start_search(&draft, &request)).await
}

#[tauri::command]
async fn wizard_search(session: State<'_, Session>) -> Reply<Option<Job<ValueHits>>> {
    ask(&session, |wizard| Ok(wizard.searching())).await
}

#[tauri::command]
async fn wizard_free_profile_key(session: State<'_, Session>, wish: String) -> Reply<String> {
    ask(&session, move |wizard| Ok(wizard.free_profile_key(&wish))).await
}

#[tauri::command]
async fn wizard_save(session: State<'_, Session>, draft: MachineDraft, change_shared: bool) -> Reply<SaveOutcome> {
    change(&session, move |wizard| wizard.save(&draft, change_shared)).await
}

#[tauri::command]
async fn wizard_change_bus(
    session: State<'_, Session>,
    name: String,
    opened: WrittenLink,
    link: WrittenLink,
) -> Reply<Vec<String>> {
    change(&session, move |wizard| wizard.change_bus(&name, &opened, &link)).await
}

#[tauri::command]
async fn wizard_plan_copies(
    session: State<'_, Session>,
    name: String,
    count: u32,
    step: CopyStep,
) -> Reply<Vec<WrittenDevice>> {
    session.with(move |engine| Ok(engine.commissioner()?.plan_copies(&name, count, step)?)).await
}

#[tauri::command]
async fn wizard_add_machines(session: State<'_, Session>, devices: Vec<WrittenDevice>) -> Reply<()> {
    change(&session, move |wizard| wizard.add_machines(&devices)).await
}

#[tauri::command]
async fn wizard_enable(session: State<'_, Session>, name: String, enabled: bool) -> Reply<()> {
    change(&session, move |wizard| wizard.set_enabled(&name, enabled)).await
}

#[tauri::command]
async fn wizard_remove(session: State<'_, Session>, name: String, keep_passwords: bool) -> Reply<()> {
    session
        .with(move |engine| {
            secrets::edit_and_reload(engine, |folder| edit::remove_device(folder, &name))?;
            if !keep_passwords {
                secrets::delete_unused_machine_passwords(engine);
            }
            Ok(())
        })
        .await
}
