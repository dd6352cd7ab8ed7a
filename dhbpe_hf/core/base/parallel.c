#include "parallel.h"

#ifdef _WIN32
#include <windows.h>
typedef HANDLE thread;
typedef SRWLOCK mutex;
typedef CONDITION_VARIABLE condition;
#define MUTEX_INIT SRWLOCK_INIT
#define CONDITION_INIT CONDITION_VARIABLE_INIT
#define THREAD_RESULT DWORD WINAPI
#define thread_start(t, main, argument)                                                            \
    ((*(t) = CreateThread(NULL, 0, main, argument, 0, NULL)) != 0)
#define thread_join(t) (WaitForSingleObject(t, INFINITE), CloseHandle(t))
#define lock(m) AcquireSRWLockExclusive(m)
#define unlock(m) ReleaseSRWLockExclusive(m)
#define await_briefly(c, m) SleepConditionVariableSRW(c, m, 50, 0)
#define wake_all(c) WakeAllConditionVariable(c)
#define destroy(c, m) ((void)0)
#define THREAD_LOCAL __declspec(thread)
#else
#include <pthread.h>
#include <time.h>
typedef pthread_t thread;
typedef pthread_mutex_t mutex;
typedef pthread_cond_t condition;
#define MUTEX_INIT PTHREAD_MUTEX_INITIALIZER
#define CONDITION_INIT PTHREAD_COND_INITIALIZER
#define THREAD_RESULT void *
#define thread_start(t, main, argument) (pthread_create(t, NULL, main, argument) == 0)
#define thread_join(t) pthread_join(t, NULL)
#define lock(m) pthread_mutex_lock(m)
#define unlock(m) pthread_mutex_unlock(m)
#define wake_all(c) pthread_cond_broadcast(c)
#define destroy(c, m) (pthread_cond_destroy(c), pthread_mutex_destroy(m))
#define THREAD_LOCAL _Thread_local

static void await_briefly(condition *c, mutex *m) {
    struct timespec until;
    timespec_get(&until, TIME_UTC);
    until.tv_nsec += 50 * 1000 * 1000;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_cond_timedwait(c, m, &until);
}
#endif

typedef struct {
    const dh_run *run;
    dh_task *work, *finish;
    void *job;
    size_t tasks;
    mutex mutex; /* guards what follows */
    condition turn;
    size_t started, finished, busy;
    dh_status status;
} team;

typedef struct {
    team *team;
    size_t number;
    thread thread;
} member;

static THREAD_LOCAL const member *current;

/* With the mutex held. */
static void report(team *t, dh_status status) {
    /* An interruption has already been reported to the caller, so it outranks the rest. */
    if (t->status == DH_OK || status == DH_INTERRUPTED) t->status = status;
}

/* With the mutex held. The calling thread, which has the number 0, looks for an interruption. */
static dh_status poll_as(const member *self) {
    team *t = self->team;
    if (self->number || t->status != DH_OK) return t->status;
    unlock(&t->mutex);
    current = NULL; /* a signal handler may call the core again */
    dh_status status = dh_poll(t->run);
    current = self;
    lock(&t->mutex);
    report(t, status);
    return t->status;
}

dh_status dh_heartbeat(void) {
    const member *self = current;
    if (!self) return DH_OK;
    lock(&self->team->mutex);
    dh_status status = poll_as(self);
    unlock(&self->team->mutex);
    return status;
}

static void take_tasks(const member *self) {
    team *t = self->team;
    current = self;
    lock(&t->mutex);
    while (t->started < t->tasks && poll_as(self) == DH_OK && t->started < t->tasks) {
        size_t task = t->started++;
        t->busy++;
        unlock(&t->mutex);
        dh_status status = t->work(t->job, task, self->number);
        lock(&t->mutex);
        report(t, status);
        while (t->finish && t->finished != task && poll_as(self) == DH_OK)
            if (t->finished != task) await_briefly(&t->turn, &t->mutex);
        if (t->finish && t->status == DH_OK) {
            unlock(&t->mutex);
            status = t->finish(t->job, task, self->number);
            lock(&t->mutex);
            report(t, status);
            t->finished++;
        }
        t->busy--;
        wake_all(&t->turn);
    }
    while (!self->number && t->busy && poll_as(self) == DH_OK)
        if (t->busy) await_briefly(&t->turn, &t->mutex);
    unlock(&t->mutex);
    current = NULL;
}

static THREAD_RESULT member_main(void *self) {
    take_tasks(self);
    return 0;
}

dh_status dh_parallel(const dh_run *run, size_t tasks, dh_task *work, dh_task *finish, void *job) {
    team t = {run, work, finish, job, tasks, MUTEX_INIT, CONDITION_INIT, 0, 0, 0, DH_OK};
    member members[DH_MAX_THREADS];
    size_t count = 1;
    /* A thread that cannot start only leaves more tasks for the others. */
    for (; count < DH_MIN(run->threads, tasks); count++) {
        members[count].team = &t;
        members[count].number = count;
        if (!thread_start(&members[count].thread, member_main, &members[count])) break;
    }
    take_tasks(&(member){.team = &t});
    for (size_t i = 1; i < count; i++) thread_join(members[i].thread);
    destroy(&t.turn, &t.mutex);
    return t.status;
}
