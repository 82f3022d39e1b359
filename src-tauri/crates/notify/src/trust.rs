//! The certificate authorities that a route trusts.

use std::path::Path;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use crate::SendError;

/// Those of `ca_file` alone, or else the system's.
pub(crate) fn authorities(ca_file: Option<&Path>) -> Result<Vec<CertificateDer<'static>>, SendError> {
    let Some(path) = ca_file else { return Ok(rustls_native_certs::load_native_certs().certs) };
    let certificates = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    certificates.ok().filter(|found| !found.is_empty()).ok_or_else(|| SendError::CaFile(path.to_owned()))
}
