AC_INIT([bmsd], [0.1.0])
AC_CONFIG_SRCDIR([src/core/sample.h])
AC_CONFIG_AUX_DIR([build-aux/autotools])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

# The oldest system to build on is Debian 11, and these are its versions.
AC_PREPROC_IFELSE([AC_LANG_SOURCE([[#include <features.h>
                                    #if !__GLIBC_PREREQ(2, 31)
                                    #error
                                    #endif]])],
                  [], [AC_MSG_ERROR([glibc 2.31 or newer is needed])])
PKG_CHECK_MODULES([COMMON],
                  [libserialport >= 0.1.1 sqlite3 >= 3.34 libsystemd >= 247 jansson >= 2.13 inih zlib])
PKG_CHECK_MODULES([DAEMON], [libmicrohttpd >= 0.9.71 libsodium >= 1.0.18 libcurl >= 7.74])
PKG_CHECK_MODULES([CLI], [libcurl >= 7.74 libqrencode >= 4.0 ncursesw])
AC_CHECK_LIB([inih], [ini_max_line], [:],
             [AC_MSG_ERROR([this inih cannot read long lines: use one that has ini_max_line])],
             [$COMMON_LIBS])

# If cmocka is installed after this has run, the tests still link.
PKG_CHECK_MODULES([CMOCKA], [cmocka], [],
                  [AC_MSG_NOTICE([make check needs cmocka])
                   CMOCKA_LIBS=-lcmocka])

AC_ARG_WITH([mqtt], [AS_HELP_STRING([--without-mqtt], [build without libmosquitto])])
AS_IF([test "$with_mqtt" != no],
      [PKG_CHECK_MODULES([MOSQUITTO], [libmosquitto >= 2.0],
                         [with_mqtt=yes
                          AC_DEFINE([HAVE_MQTT], [1], [Define to publish to MQTT brokers.])],
                         [AS_IF([test "$with_mqtt" = yes],
                                [AC_MSG_ERROR([--with-mqtt needs libmosquitto 2.0])])])])
AM_CONDITIONAL([HAVE_MQTT], [test "$with_mqtt" = yes])

AC_ARG_WITH([dygraphs], [AS_HELP_STRING([--with-dygraphs=DIR], [where dygraph.min.js is])],
            [], [with_dygraphs=/usr/share/javascript/dygraphs])
AS_IF([test -f "$with_dygraphs/dygraph.min.js"], [],
      [AC_MSG_ERROR([no dygraph.min.js in $with_dygraphs: install libjs-dygraphs])])
AC_SUBST([DYGRAPHS], [$with_dygraphs])

AC_CHECK_PROG([SCDOC], [scdoc], [scdoc])
AM_CONDITIONAL([HAVE_SCDOC], [test -n "$SCDOC"])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
