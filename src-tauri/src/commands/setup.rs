//! The Setup screens: checked edits of site.toml, each applied before its command returns.

use std::path::Path;

use floorwatch_engine::model::edit::{self, GatewayForm, HistoryForm, ProfileSummary, SiteForms, UplinkForm};
use floorwatch_engine::uplink::ConnectionTest;
use tauri::State;
use tauri::ipc::Invoke;

use crate::secrets::{self, Drafts, TypedSecrets};
use crate::session::{Failure, Reply, Session};

pub fn handler() -> impl Fn(Invoke) -> bool {
    tauri::generate_handler![
        setup_create,
        setup_forms,
        setup_profiles,
        setup_save_gateway,
        setup_save_history,
        setup_accept_certificate,
        setup_save_uplink,
        setup_remove_uplink,
        setup_test_uplink,
    ]
}

pub(super) async fn change(session: &Session, edit: impl FnOnce(&Path) -> Reply<()> + Send + 'static) -> Reply<()> {
    session.with(|engine| edit(&engine.site().folder).map(|()| engine.reload())).await
}

#[tauri::command]
async fn setup_create(session: State<'_, Session>, name: String, site: String) -> Reply<()> {
    let gateway = GatewayForm { name, site, ..GatewayForm::default() };
    session.blocking(move |session| Ok(edit::create_site(session.plant_folder(), &gateway)?)).await
}

#[tauri::command]
async fn setup_forms(session: State<'_, Session>) -> Reply<SiteForms> {
    session.with(|engine| Ok(edit::read_forms(&engine.site().folder)?)).await
}

#[tauri::command]
async fn setup_profiles(session: State<'_, Session>) -> Reply<Vec<ProfileSummary>> {
    session.with(|engine| Ok(edit::list_profiles(&engine.site().folder))).await
}

#[tauri::command]
async fn setup_save_gateway(session: State<'_, Session>, form: GatewayForm) -> Reply<()> {
    change(&session, move |folder| Ok(edit::set_gateway(folder, &form)?)).await
}

#[tauri::command]
async fn setup_save_history(session: State<'_, Session>, form: HistoryForm) -> Reply<()> {
    change(&session, move |folder| Ok(edit::set_history(folder, &form)?)).await
}

#[tauri::command]
async fn setup_save_uplink(
    session: State<'_, Session>,
    replacing: Option<String>,
    mut form: UplinkForm,
    typed: TypedSecrets,
) -> Reply<()> {
    change(&session, move |folder| {
        let drafts = Drafts::write(folder, &typed, &mut form)?;
        Ok(secrets::forgetting_unused(folder, || {
            edit::save_uplink(folder, replacing.as_deref(), &form).map(|()| drafts.keep())
        })?)
    })
    .await
}

#[tauri::command]
async fn setup_accept_certificate(session: State<'_, Session>, name: String, fingerprint: String) -> Reply<()> {
    change(&session, move |folder| {
        let mut devices = edit::read_forms(folder)?.devices.into_iter();
        let gone = || Failure::new(format!("site.toml no longer has a machine named {name}."));
        let mut form = devices.find(|device| device.name == name).ok_or_else(gone)?;
        form.link.server_fingerprint = Some(fingerprint);
        Ok(edit::save_device(folder, Some(&name), &form)?)
    })
    .await
}

#[tauri::command]
async fn setup_remove_uplink(session: State<'_, Session>, name: String) -> Reply<()> {
    change(&session, move |folder| Ok(secrets::forgetting_unused(folder, || edit::remove_uplink(folder, &name))?)).await
}

#[tauri::command]
async fn setup_test_uplink(
    session: State<'_, Session>,
    mut form: UplinkForm,
    typed: TypedSecrets,
) -> Reply<ConnectionTest> {
    session
        .with(move |engine| {
            let site = engine.site();
            let _drafts = Drafts::write(&site.folder, &typed, &mut form)?;
            let (uplink, _) = edit::check_uplink(&site.folder, &form)?;
            engine.test_uplink(uplink).ok_or_else(|| Failure::new("The gateway stopped during the test."))
        })
        .await
}
