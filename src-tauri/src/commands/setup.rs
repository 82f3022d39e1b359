//! The Setup screens: checked edits of site.toml, each applied before its command returns.
//!
//! A form comes with `opened`, which is what it first showed, so that saving it undoes no edit made elsewhere since.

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

/// Says whether the gateway took up the saved file. It does not while another part of the configuration is broken.
pub(super) async fn change(session: &Session, edit: impl FnOnce(&Path) -> Reply<()> + Send + 'static) -> Reply<bool> {
    session.with(|engine| secrets::edit_and_reload(engine, edit).map(|()| !engine.overview().edit_refused)).await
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
async fn setup_save_gateway(session: State<'_, Session>, opened: GatewayForm, form: GatewayForm) -> Reply<bool> {
    change(&session, move |folder| {
        Ok(edit::set_gateway(folder, &edit::rebased(&opened, &form, &edit::read_forms(folder)?.gateway)?)?)
    })
    .await
}

#[tauri::command]
async fn setup_save_history(session: State<'_, Session>, opened: HistoryForm, form: HistoryForm) -> Reply<bool> {
    change(&session, move |folder| {
        Ok(edit::set_history(folder, &edit::rebased(&opened, &form, &edit::read_forms(folder)?.history)?)?)
    })
    .await
}

#[tauri::command]
async fn setup_save_uplink(
    session: State<'_, Session>,
    opened: Option<UplinkForm>,
    mut form: UplinkForm,
    typed: TypedSecrets,
) -> Reply<bool> {
    change(&session, move |folder| {
        let drafts = Drafts::write(folder, &typed, &mut form)?;
        if let Some(opened) = &opened {
            form = edit::rebased_entry(folder, opened, &form)?;
        }
        Ok(edit::save_uplink(folder, opened.as_ref().map(|it| &*it.name), &form).map(|()| drafts.keep())?)
    })
    .await
}

#[tauri::command]
async fn setup_accept_certificate(session: State<'_, Session>, name: String, fingerprint: String) -> Reply<bool> {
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
async fn setup_remove_uplink(session: State<'_, Session>, name: String) -> Reply<bool> {
    change(&session, move |folder| Ok(edit::remove_uplink(folder, &name)?)).await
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
