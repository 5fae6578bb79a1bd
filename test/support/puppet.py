"""A process that makes the system calls which Node lacks. It evaluates each line from a socket, and answers in JSON."""
import ctypes, errno, json, mmap, os, signal, socket, sys, threading

libc = ctypes.CDLL(None)
libc.mmap.restype = ctypes.c_void_p
PAGE = mmap.PAGESIZE


def map_page(fd):
    """Unlike Python's own mmap, this keeps no descriptor."""
    return libc.mmap(None, ctypes.c_size_t(PAGE), mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED, fd, ctypes.c_long(0))


def store(address, data):
    ctypes.memmove(address, data, len(data))


def unmap(address):
    libc.munmap(ctypes.c_void_p(address), ctypes.c_size_t(PAGE))


def in_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


def fork():
    if os.fork() == 0:
        serve()


def serve():
    link = socket.socket(socket.AF_UNIX)
    link.connect(sys.argv[1])
    for line in link.makefile():
        try:
            answer = {'value': eval(line)}
        except OSError as error:
            answer = {'error': errno.errorcode[error.errno]}
        link.sendall(json.dumps(answer).encode() + b'\n')
    os._exit(0)


signal.signal(signal.SIGCHLD, signal.SIG_IGN)
serve()
