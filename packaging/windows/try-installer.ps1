# Installs what scripts/package-windows built, runs it, and removes it again. For a throw-away PC, as an administrator.

$ErrorActionPreference = 'Stop'
$programs = "$env:ProgramFiles\Floorwatch"
$data = "$env:LOCALAPPDATA\floorwatch"
if ((Test-Path $programs) -or (Test-Path $data)) { throw 'This PC has Floorwatch or its data already.' }

function Invoke-Silently([string] $Program) {
    $code = (Start-Process $Program -ArgumentList '/S' -Wait -PassThru).ExitCode
    if ($code -ne 0) { throw "$Program ended with $code." }
}

Invoke-Silently (Get-Item target\release\bundle\nsis\*-setup.exe).FullName
foreach ($file in 'floorwatch.exe', 'LICENSE.txt', 'third-party-notices.txt', 'manual\windows.md') {
    if (-not (Test-Path "$programs\$file")) { throw "$file was not installed." }
}

New-Item $data -ItemType Directory | Out-Null
Set-Content "$data\site.toml" 'version = 1', '[gateway]', 'name = "hmi"', 'site = "test"'
& "$programs\floorwatch-cli.exe" check
if ($LASTEXITCODE -ne 0) { throw 'The installed command line did not load the data folder.' }

Invoke-Silently "$programs\uninstall.exe"
if (Test-Path "$programs\floorwatch-cli.exe") { throw 'Removing left the programs.' }
if (-not (Test-Path "$data\site.toml")) { throw 'Removing took the data.' }
