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
#define await(c, m) SleepConditionVariableSRW(c, m, INFINITE, 0)
#define wake_all(c) WakeAllConditionVariable(c)
#define destroy(c, m) ((void)0)
#else
#include <pthread.h>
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
#define await(c, m) pthread_cond_wait(c, m)
#define wake_all(c) pthread_cond_broadcast(c)
#define destroy(c, m) (pthread_cond_destroy(c), pthread_mutex_destroy(m))
#endif

typedef struct {
    const dh_run *run;
    dh_task *work, *finish;
    void *job;
    size_t tasks;
    mutex mutex; /* guards what follows */
    condition turn;
    size_t started, finished;
    dh_status status;
} team;

typedef struct {
    team *team;
    size_t number;
    thread thread;
} member;

static void take_tasks(team *t, size_t worker) {
    lock(&t->mutex);
    while (t->status == DH_OK && t->started < t->tasks) {
        size_t task = t->started++;
        unlock(&t->mutex);
        dh_status status = worker == 0 ? dh_poll(t->run) : DH_OK;
        if (status == DH_OK) status = t->work(t->job, task, worker);
        lock(&t->mutex);
        if (status == DH_OK && t->finish) {
            while (t->status == DH_OK && t->finished != task) await(&t->turn, &t->mutex);
            if (t->status != DH_OK) break;
            unlock(&t->mutex);
            status = t->finish(t->job, task, worker);
            lock(&t->mutex);
            t->finished++;
        }
        /* An interruption has already been reported to the caller, so it outranks the rest. */
        if (t->status == DH_OK || status == DH_INTERRUPTED) t->status = status;
        wake_all(&t->turn);
    }
    unlock(&t->mutex);
}

static THREAD_RESULT member_main(void *argument) {
    member *self = argument;
    take_tasks(self->team, self->number);
    return 0;
}

dh_status dh_parallel(const dh_run *run, size_t tasks, dh_task *work, dh_task *finish, void *job) {
    team t = {run, work, finish, job, tasks, MUTEX_INIT, CONDITION_INIT, 0, 0, DH_OK};
    member members[DH_MAX_THREADS];
    size_t count = 1;
    /* A thread that cannot start only leaves more tasks for the others. */
    for (; count < DH_MIN(run->threads, tasks); count++) {
        members[count].team = &t;
        members[count].number = count;
        if (!thread_start(&members[count].thread, member_main, &members[count])) break;
    }
    take_tasks(&t, 0);
    for (size_t i = 1; i < count; i++) thread_join(members[i].thread);
    destroy(&t.turn, &t.mutex);
    return t.status;
}
