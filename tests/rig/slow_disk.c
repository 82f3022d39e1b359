/* Preloaded into the gateway. Each sync first waits for as many milliseconds as the file SLOW_DISK_FILE says. */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { STEP_MS = 20 };

static long delay_ms(void) {
    const char *path = getenv("SLOW_DISK_FILE");
    FILE *file = path ? fopen(path, "re") : NULL;
    long ms = 0;
    if (file) {
        if (fscanf(file, "%ld", &ms) != 1) ms = 0;
        fclose(file);
    }
    return ms;
}

/* The file is read again at each step, so that a test can end a wait that has begun. */
static int sync_late(long call, int descriptor) {
    for (long waited = 0; waited < delay_ms(); waited += STEP_MS) usleep(STEP_MS * 1000);
    return (int)syscall(call, descriptor);
}

int fsync(int descriptor) { return sync_late(SYS_fsync, descriptor); }

int fdatasync(int descriptor) { return sync_late(SYS_fdatasync, descriptor); }
