//! This gateway's own certificate and key, made at the first secure connection.

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::{Path, PathBuf};

use opcua::crypto::{CertificateStore, PrivateKey, X509, X509Data};
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use x509_cert::der::Decode as _;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use super::OpcUaError;

/// The one size that every security policy takes.
const KEY_BITS: u32 = 2048;
const VALID_DAYS: u32 = 20 * 365;

/// Devices that connect together wait for one key, instead of making one each.
static MAKING: Mutex<()> = Mutex::new(());
/// They wait here, and not on a blocking thread each, which would leave none for opening serial ports.
static LOADING: Semaphore = Semaphore::const_new(1);

pub(super) struct Identity {
    pub(super) certificate: X509,
    pub(super) key: PrivateKey,
    /// A server checks it against the certificate, so it is taken from there and outlives a renamed PC.
    pub(super) application_uri: String,
}

pub(super) fn certificate_path(folder: &Path) -> PathBuf {
    CertificateStore::new(folder).own_certificate_path()
}

pub(super) async fn load(folder: &Path) -> Result<Identity, OpcUaError> {
    let (owned, permit) = (folder.to_owned(), LOADING.acquire().await);
    let loading = tokio::task::spawn_blocking(move || {
        let _permit = permit;
        load_or_make(&owned, KEY_BITS).map_err(|it| it.to_string())
    });
    let loaded = loading.await.unwrap_or_else(|failed| Err(failed.to_string()));
    loaded.map_err(|reason| OpcUaError::ClientCertificate { folder: folder.into(), reason })
}

pub(super) fn load_or_make(folder: &Path, key_bits: u32) -> Result<Identity, Box<dyn Error>> {
    let _alone = MAKING.lock();
    // Only an empty folder can be removed, so a certificate that servers already trust is never replaced.
    if !folder.exists() || fs::remove_dir(folder).is_ok() {
        let draft = folder.with_extension(format!("{}.draft", std::process::id()));
        // The pair appears in one step. If another process was quicker, the rename fails and its pair stands.
        let made = make(&draft, key_bits).and_then(|()| Ok(floorwatch_system::rename(&draft, folder)?));
        let _ = fs::remove_dir_all(&draft);
        if !folder.exists() {
            made?;
        }
    }
    let store = CertificateStore::new(folder);
    let (certificate, key) = (store.read_own_cert()?, store.read_own_pkey()?);
    let names = x509_cert::Certificate::from_der(&certificate.to_der()?).and_then(|it| it.tbs_certificate.get());
    let names = names.ok().flatten().map_or(Vec::new(), |(_, SubjectAltName(names))| names);
    let uri = names.iter().find_map(|name| match name {
        GeneralName::UniformResourceIdentifier(uri) => Some(uri.to_string()),
        _ => None,
    });
    Ok(Identity { certificate, key, application_uri: uri.ok_or("it names no application URI")? })
}

fn make(folder: &Path, key_size: u32) -> Result<(), Box<dyn Error>> {
    let mut host = opcua::crypto::hostname().unwrap_or_default();
    host.retain(|letter| letter.is_ascii_alphanumeric() || "-.".contains(letter));
    host.truncate(48);
    let mut names = X509Data {
        key_size,
        common_name: format!("Floorwatch@{host}"),
        organization: "Floorwatch".into(),
        organizational_unit: String::new(),
        country: String::new(),
        state: String::new(),
        alt_host_names: Vec::new().into(),
        certificate_duration_days: VALID_DAYS,
    };
    names.alt_host_names.add_uri(&format!("urn:{host}:Floorwatch"));
    names.alt_host_names.add_dns(&host);
    let (certificate, key) = X509::cert_and_pkey(&names)?;
    let pem = key.to_der().ok().and_then(|der| der.to_pem("PRIVATE KEY", Default::default()).ok());
    let store = CertificateStore::new(folder);
    let pem = pem.ok_or("the key cannot be encoded")?;
    write(&store.own_private_key_path(), pem.as_bytes(), floorwatch_system::create_private)?;
    Ok(write(&store.own_certificate_path(), &certificate.to_der()?, |path| File::create_new(path))?)
}

fn write(path: &Path, bytes: &[u8], create: fn(&Path) -> io::Result<File>) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut file = create(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}
