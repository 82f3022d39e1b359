; Windows replaces no program that is running, and Tauri's installer looks only for the app.

!macro NSIS_HOOK_PREINSTALL
  !insertmacro CheckIfAppIsRunning "$INSTDIR\floorwatch-cli.exe" "floorwatch-cli"
!macroend

!macro NSIS_HOOK_PREUNINSTALL
  !insertmacro CheckIfAppIsRunning "$INSTDIR\floorwatch-cli.exe" "floorwatch-cli"
!macroend
