//! Every direct call to Windows, each behind a safe function.

#![expect(unsafe_code, reason = "the standard library has none of these calls")]

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::null_mut;
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_SUCCESS, LocalFree};
use windows_sys::Win32::Media::timeBeginPeriod;
use windows_sys::Win32::NetworkManagement::IpHelper::{FIXED_INFO_W2KSP1, GetNetworkParams};
use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW, ConvertSidToStringSidW,
    ConvertStringSecurityDescriptorToSecurityDescriptorW, GetSecurityInfo, SDDL_REVISION_1, SE_FILE_OBJECT,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION as LIST, GetTokenInformation, SetKernelObjectSecurity, TOKEN_QUERY, TOKEN_USER, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::GetVolumeInformationByHandleW;
use windows_sys::Win32::System::Console::{ATTACH_PARENT_PROCESS, AttachConsole};
use windows_sys::Win32::System::SystemInformation::GetTickCount64;
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, OpenProcessToken, PROCESS_POWER_THROTTLING_CURRENT_VERSION,
    PROCESS_POWER_THROTTLING_IGNORE_TIMER_RESOLUTION, PROCESS_POWER_THROTTLING_STATE, ProcessPowerThrottling,
    SetProcessInformation,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{MB_ICONERROR, MB_ICONINFORMATION, MessageBoxW};
use windows_sys::core::{BOOL, PWSTR, w};

/// `FILE_PERSISTENT_ACLS`, which the bindings keep in a very large module.
const KEEPS_ACCESS_LISTS: u32 = 8;

/// Memory that Windows allocated for an answer.
struct Answer(*mut c_void);

impl Drop for Answer {
    fn drop(&mut self) {
        // SAFETY: it is null, or came from a call whose answer is to be freed in this way.
        unsafe { LocalFree(self.0) };
    }
}

/// # Safety
/// `text` ends in a zero, and is an [`Answer`] that nothing else owns.
unsafe fn take_text(text: PWSTR) -> String {
    let _owner = Answer(text.cast());
    // SAFETY: nothing past the zero is read.
    String::from_utf16_lossy(
        &(0..).map(|at| unsafe { *text.add(at) }).take_while(|&unit| unit != 0).collect::<Vec<_>>(),
    )
}

fn wide(text: &str) -> Vec<u16> {
    text.encode_utf16().chain([0]).collect()
}

fn done(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn status(code: u32) -> io::Result<()> {
    if code == ERROR_SUCCESS { Ok(()) } else { Err(io::Error::from_raw_os_error(code as i32)) }
}

/// As in `S-1-5-21-…`.
pub fn own_user() -> io::Result<String> {
    // Aligned for the pointer at its start, with room for the longest id after that.
    let mut buffer = [0u64; 16];
    let (mut token, mut length, mut text) = (null_mut(), 0, null_mut());
    // SAFETY: each answer is used only after its call succeeded, and the id lies in `buffer`, whose size is given.
    unsafe {
        done(OpenProcessToken(GetCurrentProcess(), TOKEN_QUERY, &mut token))?;
        let _owner = OwnedHandle::from_raw_handle(token);
        let size = size_of_val(&buffer) as u32;
        done(GetTokenInformation(token, TokenUser, buffer.as_mut_ptr().cast(), size, &mut length))?;
        done(ConvertSidToStringSidW((*buffer.as_ptr().cast::<TOKEN_USER>()).User.Sid, &mut text))?;
        Ok(take_text(text))
    }
}

/// True also where the disk does not say.
pub fn has_access_lists(file: &File) -> bool {
    let (handle, mut flags) = (file.as_raw_handle(), 0);
    // SAFETY: the handle is open, and the answers that are not wanted may be null.
    let asked = unsafe {
        GetVolumeInformationByHandleW(handle, null_mut(), 0, null_mut(), null_mut(), &mut flags, null_mut(), 0)
    };
    asked == 0 || flags & KEEPS_ACCESS_LISTS != 0
}

pub fn access_list(file: &File) -> io::Result<String> {
    let (handle, mut all, mut text) = (file.as_raw_handle(), Answer(null_mut()), null_mut());
    // SAFETY: the handle is open, the parts that are not wanted may be null, and `all` is filled before it is read.
    unsafe {
        status(GetSecurityInfo(
            handle,
            SE_FILE_OBJECT,
            LIST,
            null_mut(),
            null_mut(),
            null_mut(),
            null_mut(),
            &mut all.0,
        ))?;
        done(ConvertSecurityDescriptorToStringSecurityDescriptorW(
            all.0,
            SDDL_REVISION_1,
            LIST,
            &mut text,
            null_mut(),
        ))?;
        Ok(take_text(text))
    }
}

/// Exactly this list: the usual call would also work out what the file inherits, and Wine's does so unasked.
pub fn set_access_list(file: &File, list: &str) -> io::Result<()> {
    let (text, mut all) = (wide(list), Answer(null_mut()));
    // SAFETY: the handle is open, `text` ends in a zero, and `all` is filled before it is read.
    unsafe {
        done(ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text.as_ptr(),
            SDDL_REVISION_1,
            &mut all.0,
            null_mut(),
        ))?;
        done(SetKernelObjectSecurity(file.as_raw_handle(), LIST, all.0))
    }
}

pub fn uptime() -> Option<Duration> {
    // SAFETY: it takes nothing.
    Some(Duration::from_millis(unsafe { GetTickCount64() }))
}

/// Timers otherwise tick every 15.6 ms, which would be added to each silence on a serial bus.
pub fn sharpen_timers() {
    // Without this, Windows 11 takes it back from a program whose window is hidden. Older versions refuse the call.
    let always = PROCESS_POWER_THROTTLING_STATE {
        Version: PROCESS_POWER_THROTTLING_CURRENT_VERSION,
        ControlMask: PROCESS_POWER_THROTTLING_IGNORE_TIMER_RESOLUTION,
        StateMask: 0,
    };
    // SAFETY: the pointer and the size are those of `always`.
    unsafe {
        timeBeginPeriod(1);
        let size = size_of_val(&always) as u32;
        SetProcessInformation(GetCurrentProcess(), ProcessPowerThrottling, (&raw const always).cast(), size);
    }
}

/// To that of the program which started this one, if it has one.
pub fn attach_console() -> bool {
    // SAFETY: it takes no pointer.
    unsafe { AttachConsole(ATTACH_PARENT_PROCESS) != 0 }
}

pub fn message_box(text: &str, is_error: bool) {
    let icon = if is_error { MB_ICONERROR } else { MB_ICONINFORMATION };
    // SAFETY: both texts end in a zero, and outlive the call.
    unsafe { MessageBoxW(null_mut(), wide(text).as_ptr(), w!("Floorwatch"), icon) };
}

/// This PC's own domain, and the addresses of its name servers.
pub fn domain_and_name_servers() -> Option<(String, Vec<String>)> {
    let text = |letters: &[i8]| letters.iter().take_while(|&&it| it != 0).map(|&it| char::from(it as u8)).collect();
    // Windows puts the servers after the first into the room that follows the structure.
    let mut room = vec![FIXED_INFO_W2KSP1::default(); 8];
    let mut bytes = size_of_val(room.as_slice()) as u32;
    // SAFETY: `bytes` is the size of `room`.
    if unsafe { GetNetworkParams(room.as_mut_ptr(), &mut bytes) } != ERROR_SUCCESS {
        return None;
    }
    let first = room[0];
    // SAFETY: each `Next` is null or points into `room`, which is still here.
    let servers = std::iter::successors(Some(&first.DnsServerList), |server| unsafe { server.Next.as_ref() });
    Some((text(&first.DomainName), servers.map(|server| text(&server.IpAddress.String)).collect()))
}
