/** Why a spanserver stopped itself, in the numbers of sysexits.h. After either it should be started again. */

export const EXIT_DAMAGED = 65;
export const EXIT_DISK_FULL = 74;
