/* Preloaded into Kannel. With Nagle's algorithm on, it would wait for TCP rather than work. */
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

int socket(int domain, int type, int protocol)
{
    const int yes = 1;
    int descriptor = syscall(SYS_socket, domain, type, protocol);

    /* Fails harmlessly on what is not TCP. Accepted sockets inherit it from their listener. */
    if (descriptor != -1)
        setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof(yes));
    return descriptor;
}
