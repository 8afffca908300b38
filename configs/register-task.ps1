# Registers a weekly run with the Windows Task Scheduler:
#   powershell -ExecutionPolicy Bypass -File register-task.ps1 -Survey D:\survey
# The output goes to run.log in the survey. "Last Run Result" is 0x3 after a breach, 0x1 after an error.
# The task runs while you are logged on. To change that, open its properties in the Task Scheduler.
param([Parameter(Mandatory)] [string] $Survey)
$ErrorActionPreference = "Stop"

$program = (Get-Command pqsurvey).Source
$folder = (Resolve-Path -LiteralPath $Survey).ProviderPath.TrimEnd("\")
$line = '/s /c ""{0}" -C "{1}\." run --fail-on-breach >> "{1}\run.log" 2>&1"' -f $program, $folder

$task = @{
    TaskName = "pqsurvey " + (Split-Path $folder -Leaf)
    Action   = New-ScheduledTaskAction -Execute "cmd.exe" -Argument $line
    Trigger  = New-ScheduledTaskTrigger -Weekly -DaysOfWeek Monday -At "06:00"
    Settings = New-ScheduledTaskSettingsSet -StartWhenAvailable -AllowStartIfOnBatteries
}
Register-ScheduledTask @task -Force
